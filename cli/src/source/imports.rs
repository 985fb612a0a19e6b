//! `import!` and `include`, replaced by the inputs of the files that they name, and `register-module!`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use viriya_runtime::syntax::{self, Parsed};
use viriya_runtime::term::Visit;
use viriya_runtime::{Input, InputKind, Meter, Term, list};

use super::{Addresses, MOST_SOURCE_BYTES, Source, read_bytes};
use crate::code::Code;
use crate::failure::Failure;

/// Each reading of a file counts as at least this, so that files which include each other many
/// times over reach the limit soon.
const LEAST_FILE_BYTES: u64 = 4096;

/// Remembers what has been imported, across the files of a program or the entries at a prompt.
#[derive(Default)]
pub struct Loader {
    /// Each space and file.
    imported: BTreeSet<(Term, PathBuf)>,
    /// The names that `bind!` has been given.
    bound: BTreeSet<Term>,
    /// The folder or file of each module that has been registered.
    modules: BTreeMap<String, PathBuf>,
    bytes_read: u64,
    addresses: Addresses,
    /// What has been loaded, for pointing into.
    pub sources: Vec<Source>,
}

/// A file that is part-way through being loaded.
struct Open {
    source: Source,
    path: Option<PathBuf>,
    folder: PathBuf,
    inputs: std::vec::IntoIter<Parsed>,
    /// What its `&self` stands for.
    space: Term,
}

struct Import {
    space: Term,
    module: String,
    /// `import!` loads a file once, and `include` every time.
    once: bool,
}

impl Loader {
    pub fn new(addresses: Addresses) -> Self {
        Self { addresses, ..Self::default() }
    }

    pub fn file(&mut self, path: &Path) -> Result<Vec<Input>, Failure> {
        let open = self.open(path, Term::symbol("&self"))?;
        self.imported.extend(open.path.clone().map(|path| (open.space.clone(), path)));
        self.expand(open)
    }

    /// Its imports are relative to the working directory.
    pub fn text(&mut self, source: Source) -> Result<Vec<Input>, Failure> {
        self.expand(parse(source, None, PathBuf::new(), Term::symbol("&self"))?)
    }

    fn open(&mut self, path: &Path, space: Term) -> Result<Open, Failure> {
        let bytes = read_bytes(path, MOST_SOURCE_BYTES + 1)?;
        self.bytes_read += LEAST_FILE_BYTES.max(bytes.len() as u64);
        if self.bytes_read > MOST_SOURCE_BYTES {
            return Err(Failure::unreadable(
                path,
                format!("a program's source may have {} MiB", MOST_SOURCE_BYTES >> 20),
            ));
        }
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        parse(self.addresses.apply(Source::decode(path, bytes)?)?, fs::canonicalize(path).ok(), folder, space)
    }

    fn expand(&mut self, first: Open) -> Result<Vec<Input>, Failure> {
        let mut inputs = Vec::with_capacity(first.inputs.len());
        let mut stack = vec![first];
        loop {
            let is_imported = stack.len() > 1;
            let Some(file) = stack.last_mut() else { return Ok(inputs) };
            let Some(Parsed { input, span }) = file.inputs.next() else {
                self.sources.extend(stack.pop().map(|file| file.source));
                continue;
            };
            if let Some(module) = as_registration(&input) {
                self.register(&file.folder, module)
                    .map_err(|message| file.source.error(Code::Import, span, &message, None))?;
                inputs.extend((!is_imported).then(unit));
                continue;
            }
            let Some(import) = as_import(&input, &file.space) else {
                if let (InputKind::Query, Some([name, _])) = (input.kind, input.term.arguments_of("bind!")) {
                    self.bound.insert(name.clone());
                }
                inputs.push(if is_imported { as_imported(input, &file.space) } else { input });
                continue;
            };
            let found = self.locate(&file.folder, &import.module);
            let refuse = |stack: &[Open], message: &str| {
                stack[stack.len() - 1].source.error(Code::Import, span.clone(), message, None)
            };
            let path = found.map_err(|message| refuse(&stack, &message))?;
            inputs.extend((!is_imported).then(unit));
            let Some(path) = path else { continue };
            let identity = fs::canonicalize(&path).map_err(|error| Failure::unreadable(&path, error))?;
            if import.once && !self.imported.insert((import.space.clone(), identity.clone())) {
                continue;
            }
            if !import.once && stack.iter().any(|open| open.path.as_ref() == Some(&identity)) {
                return Err(refuse(&stack, &format!("{} includes itself", path.display())));
            }
            if !import.space.is_symbol("&self") && self.bound.insert(import.space.clone()) {
                let term = list!["bind!", &import.space, list!["new-space"]];
                inputs.push(Input { kind: InputKind::Effect, term, names: Vec::new() });
            }
            stack.push(self.open(&path, import.space)?);
        }
    }

    /// A module's name is the last part of its path.
    fn register(&mut self, folder: &Path, module: &str) -> Result<(), String> {
        let path = folder.join(module.strip_suffix(".metta").unwrap_or(module));
        let name = path.file_name().and_then(|name| name.to_str());
        let name = name.filter(|_| path.is_dir() || files_of(&path).iter().any(|file| file.is_file()));
        let name =
            name.ok_or_else(|| format!("cannot register `{module}`: {} is no folder or .metta file", path.display()))?;
        self.modules.insert(name.to_owned(), path);
        Ok(())
    }

    /// The file that `module` names, or `None` for what is built in. A name with colons is a path, which starts at a
    /// registered module or else in `folder`.
    fn locate(&self, folder: &Path, module: &str) -> Result<Option<PathBuf>, String> {
        let stem = module.strip_suffix(".metta").unwrap_or(module).trim_start_matches("top:");
        let mut parts = stem.split(':');
        let registered = parts.next().and_then(|first| self.modules.get(first));
        let path = match registered {
            Some(root) => parts.fold(root.clone(), |path, part| path.join(part)),
            None => folder.join(stem.trim_start_matches("self:").replace(':', "/")),
        };
        match files_of(&path).into_iter().find(|file| file.is_file()) {
            Some(file) => Ok(Some(file)),
            None if matches!(module, "stdlib" | "corelib") => Ok(None),
            None => Err(format!("cannot import `{module}`: {}", why_missing(&path, module))),
        }
    }
}

/// What an import or a registration gives.
fn unit() -> Input {
    Input { kind: InputKind::Query, term: Term::unit(), names: Vec::new() }
}

fn module_name(module: &Term) -> Option<&str> {
    match module {
        Term::Symbol(name) => Some(name.name()),
        Term::Str(name) => Some(name),
        _ => None,
    }
}

fn as_registration(input: &Input) -> Option<&str> {
    let [module] = input.term.arguments_of("register-module!").filter(|_| input.kind == InputKind::Query)? else {
        return None;
    };
    module_name(module)
}

fn parse(source: Source, path: Option<PathBuf>, folder: PathBuf, space: Term) -> Result<Open, Failure> {
    let inputs = syntax::parse(&source.text).map_err(|error| source.syntax_error(&error))?.into_iter();
    Ok(Open { source, path, folder, inputs, space })
}

fn as_import(input: &Input, own_space: &Term) -> Option<Import> {
    let term = Some(&input.term).filter(|_| input.kind == InputKind::Query)?;
    let (space, module, once) = match (term.arguments_of("import!"), term.arguments_of("include")) {
        (Some([space @ Term::Symbol(_), module]), _) => {
            (if space.is_symbol("&self") { own_space } else { space }, module, true)
        }
        (_, Some([module])) => (own_space, module, false),
        _ => return None,
    };
    Some(Import { space: space.clone(), module: module_name(module)?.to_owned(), once })
}

/// An imported file's queries run unseen, and its atoms go into the space that it is imported to.
fn as_imported(Input { kind, term, names }: Input, space: &Term) -> Input {
    if space.is_symbol("&self") {
        return Input { kind: if kind == InputKind::Atom { kind } else { InputKind::Effect }, term, names };
    }
    let meter = &mut Meter::free();
    let moved = term.rewrite(meter, 0, |term, _| {
        Ok(if term.is_symbol("&self") { Visit::Put(space.clone()) } else { Visit::all(term) })
    });
    // A multiset may have been reordered, which would move its variables.
    let (term, order) = moved.and_then(|moved| moved.canonical(meter)).unwrap_or((term, Vec::new()));
    let names = order.iter().map(|var| names[var.0 as usize].clone()).collect();
    Input {
        kind: InputKind::Effect,
        term: if kind == InputKind::Atom { list!["add-atom", space, term] } else { term },
        names,
    }
}

fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

/// Only `.metta` files qualify, so a stranger's program cannot have a key file read into a deployment.
fn files_of(module: &Path) -> [PathBuf; 2] {
    [with_ending(module, ".metta"), module.join("module.metta")]
}

fn why_missing(path: &Path, module: &str) -> String {
    let is_python = module.ends_with(".py") || with_ending(path, ".py").is_file() || path.join("__init__.py").is_file();
    match module {
        "random" => "random numbers are not deterministic".to_owned(),
        "fileio" => "a node never reads or writes files".to_owned(),
        "catalog" | "das" => "git modules and remote spaces are not deterministic".to_owned(),
        _ if is_python || module == "py_ops" => "Python is not deterministic".to_owned(),
        _ => format!("there is no {}", with_ending(path, ".metta").display()),
    }
}
