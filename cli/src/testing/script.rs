//! Reading a file of tests.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

use viriya_runtime::syntax::{self, Parsed};
use viriya_runtime::{Input, InputKind, Program, Term};

use crate::code::Code;
use crate::failure::Failure;
use crate::source::{self, Source};

/// The signer in whose space expressions are evaluated.
pub const TESTER: &str = "tester";

/// Each step's name, how many arguments it takes at least and at most, and how it is written.
const STEPS: [(&str, usize, usize, &str); 12] = [
    ("signers", 1, usize::MAX, "(signers NAME…)"),
    ("deploy", 2, usize::MAX, "(deploy NAME \"FILE.metta\" (PARAMETER VALUE)…)"),
    ("as", 2, usize::MAX, "(as SIGNER EXPRESSION…)"),
    ("time", 1, 1, "(time SECONDS)"),
    ("wait", 1, 1, "(wait SECONDS)"),
    ("wait-blocks", 1, 1, "(wait-blocks COUNT)"),
    ("define", 2, 2, "(define $NAME ACTION)"),
    ("expect", 1, usize::MAX, "(expect ACTION VALUE…)"),
    ("expect-failure", 1, 2, "(expect-failure ACTION \"WORDS\")"),
    ("expect-events", 0, usize::MAX, "(expect-events PATTERN…)"),
    ("expect-paid", 2, 2, "(expect-paid SIGNER AMOUNT)"),
    ("invariant", 2, usize::MAX, "(invariant CONDITION STEP…)"),
];

/// A step, or an expression that stands for one.
#[derive(Clone)]
pub struct Step {
    pub term: Term,
    /// Those of the variables of the input that it is in.
    pub names: Rc<[String]>,
    /// That input, and the step's number among its subterms.
    input: Range<usize>,
    index: usize,
}

pub struct Test {
    pub name: String,
    pub steps: Vec<Step>,
}

pub struct Script {
    pub source: Source,
    /// The equations and declarations that the tester and each plain signer start with.
    pub helpers: Vec<Input>,
    /// What comes before each test.
    pub setup: Vec<Step>,
    pub tests: Vec<Test>,
    pub signers: BTreeSet<String>,
    /// The signers that only `deploy` names.
    pub contracts: BTreeSet<String>,
    /// The program of each file that is deployed, by its name in the script.
    pub programs: BTreeMap<String, Program>,
}

/// The name at the head of a list, and its arguments.
pub fn parts(term: &Term) -> Option<(&str, &[Term])> {
    match term.as_list()? {
        [Term::Symbol(head), arguments @ ..] => Some((head.name(), arguments)),
        _ => None,
    }
}

fn is_step(term: &Term) -> bool {
    parts(term).is_some_and(|(head, _)| STEPS.iter().any(|step| step.0 == head))
}

impl Step {
    /// Its elements from the one at `first` on, as steps.
    pub fn inner(&self, first: usize) -> Vec<Self> {
        let mut index = self.index + 1;
        let step = |term: &Term| {
            let step = Self { term: term.clone(), index, ..self.clone() };
            index += term.subterms().count();
            step
        };
        self.term.as_list().unwrap_or_default().iter().map(step).collect::<Vec<_>>().split_off(first)
    }

    pub fn span(&self, source: &Source) -> Range<usize> {
        source.span_of(&self.input, self.index, &self.term).unwrap_or(self.input.clone())
    }
}

impl Script {
    pub fn read(path: &Path) -> Result<Self, Failure> {
        let (program, mut loader) = source::load(&[path.to_owned()])?;
        let source = loader.sources.pop().ok_or_else(|| Failure::unreadable(path, "it was not loaded"))?;
        let is_helper = |input: &Input| {
            input.kind != InputKind::Query && !is_step(&input.term) && input.term.arguments_of("test").is_none()
        };
        let helpers = program.inputs.into_iter().filter(is_helper).collect();
        let inputs = syntax::parse(&source.text).map_err(|error| source.syntax_error(&error))?;
        let (setup, tests, contracts, programs) = Default::default();
        let mut script =
            Self { source, helpers, setup, tests, signers: [TESTER.to_owned()].into(), contracts, programs };
        inputs.into_iter().try_for_each(|parsed| script.add(parsed))?;

        let mut pending =
            Vec::from_iter(script.tests.iter().flat_map(|test| &test.steps).chain(&script.setup).cloned());
        while let Some(step) = pending.pop() {
            pending.extend(script.prepare(&step, path.parent().unwrap_or(Path::new("")))?);
        }
        script.contracts.retain(|name| !script.signers.contains(name));
        Ok(script)
    }

    fn wrong(&self, step: &Step, message: &str) -> Failure {
        self.source.error(Code::Usage, step.span(&self.source), message, None)
    }

    fn add(&mut self, Parsed { input, span }: Parsed) -> Result<(), Failure> {
        let step = Step { term: input.term, names: input.names.into(), input: span.clone(), index: 0 };
        match (parts(&step.term), input.kind) {
            (Some(("test", [Term::Str(name), _, ..])), _) => {
                self.tests.push(Test { name: name.to_string(), steps: step.inner(2) })
            }
            (Some(("test", _)), _) => return Err(self.wrong(&step, "a test is written (test \"NAME\" STEP…)")),
            _ if is_step(&step.term) => self.setup.push(step),
            (Some(("=" | ":" | ":<", _)), InputKind::Atom)
            | (Some(("import!" | "include" | "register-module!", _)), InputKind::Query) => {}
            (_, InputKind::Query) => {
                let name = syntax::Printer::new(&step.names).abridged(60).print(&step.term);
                self.tests.push(Test { name, steps: vec![step] });
            }
            _ => return Err(self.wrong(&step, "this is no test, step, equation or declaration")),
        }
        Ok(())
    }

    /// Checks a step's shape, notes its signers and loads its file. Gives the steps inside it.
    fn prepare(&mut self, step: &Step, folder: &Path) -> Result<Vec<Step>, Failure> {
        let Some((head, arguments)) = parts(&step.term) else { return Ok(Vec::new()) };
        let Some((_, least, most, usage)) = STEPS.iter().find(|step| step.0 == head) else { return Ok(Vec::new()) };
        let is_symbol = |term: &Term| matches!(term, Term::Symbol(_));
        let is_parameter = |term: &Term| matches!(parts(term), Some((_, [_])));
        let is_action = |term: &Term| !is_step(term) || matches!(parts(term), Some(("as" | "deploy", _)));
        let is_random = |term: &Term| matches!(parts(term), Some(("as" | "wait" | "wait-blocks", _)));
        match (head, arguments) {
            _ if !(*least..=*most).contains(&arguments.len()) => {}
            ("signers", names) if names.iter().all(is_symbol) => {
                self.signers.extend(names.iter().map(Term::to_string));
                return Ok(Vec::new());
            }
            // As with imports, a stranger's tests cannot have a key file read.
            ("deploy", [Term::Symbol(name), Term::Str(file), given @ ..])
                if file.ends_with(".metta") && given.iter().all(is_parameter) =>
            {
                self.contracts.insert(name.name().to_owned());
                if !self.programs.contains_key(&***file) {
                    self.programs.insert(file.to_string(), source::load(&[folder.join(&***file)])?.0);
                }
                return Ok(Vec::new());
            }
            ("define", [Term::Var(_), action]) if is_action(action) => return Ok(step.inner(2)),
            ("expect", [action, ..]) | ("expect-failure", [action] | [action, Term::Str(_)]) if is_action(action) => {
                return Ok(step.inner(1).into_iter().take(1).collect());
            }
            ("invariant", [_, steps @ ..]) if steps.iter().all(is_random) => return Ok(step.inner(2)),
            ("invariant", _) => {
                return Err(
                    self.wrong(step, "after its condition, an invariant has only `as`, `wait` and `wait-blocks` steps")
                );
            }
            ("signers" | "deploy" | "define" | "expect" | "expect-failure", _) => {}
            _ => return Ok(Vec::new()),
        }
        Err(self.wrong(step, &format!("this step is written {usage}")))
    }
}
