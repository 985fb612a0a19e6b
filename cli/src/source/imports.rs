//! `import!` and `include`, replaced by the inputs of the files that they name.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use viriya_runtime::syntax::{self, Parsed};
use viriya_runtime::term::Visit;
use viriya_runtime::{Input, InputKind, Meter, Term, list};

use super::{MOST_SOURCE_BYTES, Source, read_bytes};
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
    bytes_read: u64,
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
        parse(Source::decode(path, bytes)?, fs::canonicalize(path).ok(), folder, space)
    }

    fn expand(&mut self, first: Open) -> Result<Vec<Input>, Failure> {
        let mut inputs = Vec::with_capacity(first.inputs.len());
        let mut stack = vec![first];
        loop {
            let is_imported = stack.len() > 1;
            let Some(file) = stack.last_mut() else { return Ok(inputs) };
            let Some(Parsed { input, span }) = file.inputs.next() else {
                stack.pop();
                continue;
            };
            let Some(import) = as_import(&input, &file.space) else {
                if let (InputKind::Query, Some([name, _])) = (input.kind, input.term.arguments_of("bind!")) {
                    self.bound.insert(name.clone());
                }
                inputs.push(if is_imported { as_imported(input, &file.space) } else { input });
                continue;
            };
            let found = locate(&file.folder, &import.module);
            let refuse = |stack: &[Open], message: &str| {
                stack[stack.len() - 1].source.error(Code::Import, span.clone(), message, None)
            };
            let path = found.map_err(|message| refuse(&stack, &message))?;
            if !is_imported {
                inputs.push(Input { kind: InputKind::Query, term: Term::unit(), names: Vec::new() });
            }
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
    let module = match module {
        Term::Symbol(name) => name.name(),
        Term::Str(name) => name,
        _ => return None,
    };
    Some(Import { space: space.clone(), module: module.to_owned(), once })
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

/// The file that `module` names, or `None` for what is built in. Only `.metta` files qualify, so a
/// stranger's program cannot have a key file read into a deployment.
fn locate(folder: &Path, module: &str) -> Result<Option<PathBuf>, String> {
    let stem = module.strip_suffix(".metta").unwrap_or(module);
    let stem = stem.trim_start_matches("self:").trim_start_matches("top:").replace(':', "/");
    let places = [folder.join(format!("{stem}.metta")), folder.join(&stem).join("module.metta")];
    if let Some(path) = places.iter().find(|path| path.is_file()) {
        return Ok(Some(path.clone()));
    }
    let is_python = module.ends_with(".py")
        || [format!("{stem}.py"), format!("{stem}/__init__.py")].iter().any(|name| folder.join(name).is_file());
    let lacking = match module {
        "stdlib" | "corelib" => return Ok(None),
        "random" => "random numbers are not deterministic",
        "fileio" => "a node never reads or writes files",
        "catalog" | "das" => "git modules and remote spaces are not deterministic",
        _ if is_python || module == "py_ops" => "Python is not deterministic",
        _ => return Err(format!("cannot import `{module}`: there is no {}", places[0].display())),
    };
    Err(format!("cannot import `{module}`: {lacking}"))
}
