use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub const FUNDS: u64 = 10_000_000_000;

pub struct Ran {
    pub exit: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|_| panic!("exit {}: {}{}", self.exit, self.stdout, self.stderr))
    }
}

/// A folder to run commands in.
pub struct Desk {
    folder: TempDir,
    node: String,
}

impl Desk {
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), node: String::new() }
    }

    /// Chain commands go to this node from now on, or with `""` to the home again.
    pub fn use_node(&mut self, url: &str) {
        url.clone_into(&mut self.node);
    }

    /// With a ledger, and a funded key named after each of `signers`. The first is the issuer.
    pub fn with_chain<const N: usize>(signers: [&str; N]) -> (Self, [String; N]) {
        Self::with_chain_of("", signers)
    }

    /// The same, with more flags for `init`, each after a space.
    pub fn with_chain_of<const N: usize>(flags: &str, signers: [&str; N]) -> (Self, [String; N]) {
        let desk = Self::new();
        let addresses = signers.map(|name| text(&desk.ok(&format!("key new {name}"), "")["address"]));
        let funds: String = addresses.iter().map(|address| format!(" --fund {address}={FUNDS}")).collect();
        desk.ok(&format!("init --chain-id test --issuer {}{funds}{flags}", addresses[0]), "");
        (desk, addresses)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn command(&self) -> Command {
        self.prepared(Command::new(env!("CARGO_BIN_EXE_viriya")))
    }

    /// The system refuses any write that would take a file past about `bytes`.
    pub fn command_with_small_files(&self, bytes: u64) -> Command {
        self.command_with_limit(&format!("-f {}", bytes / 1024))
    }

    /// Under these flags of `ulimit`.
    pub fn command_with_limit(&self, flags: &str) -> Command {
        let mut shell = Command::new("bash");
        shell.args(["-c", &format!("ulimit {flags}; exec \"$0\" \"$@\""), env!("CARGO_BIN_EXE_viriya")]);
        self.prepared(shell)
    }

    /// Runs a line of the shell, in which `viriya` is the command, on a terminal where `typed` is typed. All output is in `stdout`.
    pub fn on_terminal(&self, line: &str, typed: &str) -> Ran {
        let mut script = Command::new("script");
        script.args(["-qec", &line.replace("viriya", env!("CARGO_BIN_EXE_viriya")), "/dev/null"]);
        finished(&mut self.prepared(script), typed)
    }

    pub fn prepared(&self, mut command: Command) -> Command {
        command.current_dir(self.folder.path()).env("VIRIYA_HOME", "chain").env("VIRIYA_PASSPHRASE", "for tests");
        command.env("VIRIYA_NODE", &self.node).env_remove("VIRIYA_KEY");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run_args<'a>(&self, args: impl IntoIterator<Item = &'a str>, stdin: &str) -> Ran {
        finished(self.command().args(args), stdin)
    }

    pub fn run(&self, args: &str, stdin: &str) -> Ran {
        self.run_args(args.split(' '), stdin)
    }

    #[track_caller]
    pub fn exits(&self, exit: i32, args: &str, stdin: &str) -> Value {
        let ran = self.run(&format!("{args} --json"), stdin);
        assert_eq!(ran.exit, exit, "{args}: {}{}", ran.stdout, ran.stderr);
        ran.json()
    }

    #[track_caller]
    pub fn ok(&self, args: &str, stdin: &str) -> Value {
        self.exits(0, args, stdin)
    }

    /// The code of the refusal.
    #[track_caller]
    pub fn refused(&self, exit: i32, args: &str, stdin: &str) -> String {
        text(&self.exits(exit, args, stdin)["error"]["code"])
    }

    pub fn balance(&self, address: &str) -> u64 {
        number(&self.ok(&format!("balance {address}"), "")["eo"])
    }
}

pub fn finished(command: &mut Command, stdin: &str) -> Ran {
    let mut child = command.spawn().unwrap();
    // A command that refuses its arguments may exit without reading.
    let _ = child.stdin.take().unwrap().write_all(stdin.as_bytes());
    let output = child.wait_with_output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ran { exit: output.status.code().unwrap(), stdout, stderr }
}

#[track_caller]
pub fn text(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}

#[track_caller]
pub fn number(value: &Value) -> u64 {
    text(value).parse().unwrap()
}

pub fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures")
}

pub fn example(name: &str) -> String {
    std::fs::read_to_string(fixtures().join("examples").join(name)).unwrap()
}

/// At any depth, in order.
pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect();
    files.sort();
    files
}

pub fn copy_folder(from: &Path, to: &Path) {
    for file in files_in(from) {
        let copy = to.join(file.strip_prefix(from).unwrap());
        std::fs::create_dir_all(copy.parent().unwrap()).and_then(|()| std::fs::copy(file, copy)).unwrap();
    }
}
