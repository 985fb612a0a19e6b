//! Carrying out the steps of a test.

use std::collections::BTreeMap;

use viriya_crypto::{Address, SecretKey, Statement};
use viriya_ledger::{Height, Time};
use viriya_runtime::syntax::Printer;
use viriya_runtime::term::{Dialect, Visit};
use viriya_runtime::{Budget, Eo, Input, InputKind, Meter, Program, Protocol, Term, unifiers};

use super::scratch::{Ran, Scratch};
use super::script::{Script, Step, TESTER, parts};
use crate::args::Test;
use crate::failure::Failure;
use crate::source::parameters;

const TERM_BYTES: usize = 1000;
/// Bounds the matching of one event, and the size of a step with its names filled in.
const MOST_EO: Eo = Eo(100_000_000);
const LARGEST_STEP: u64 = 1 << 22;

/// Why a step failed.
#[derive(Clone, Default)]
pub struct Miss {
    pub message: String,
    /// What was expected, and what came.
    pub values: Option<[String; 2]>,
}

/// A test's own failure is a result. Only a fault of the tool is an error.
pub type Performed<T = ()> = Result<Result<T, Miss>, Failure>;

pub fn miss<T>(message: impl Into<String>) -> Performed<T> {
    Ok(Err(Miss { message: message.into(), values: None }))
}

fn differ<T>(message: &str, expected: String, actual: String) -> Performed<T> {
    Ok(Err(Miss { message: message.to_owned(), values: Some([expected, actual]) }))
}

/// `?` for a [`Performed`].
macro_rules! or_miss {
    ($performed:expr) => {
        match $performed? {
            Ok(value) => value,
            Err(miss) => return Ok(Err(miss)),
        }
    };
}
pub(super) use or_miss;

/// A test part-way through.
#[derive(Clone)]
pub struct Session<'s> {
    pub script: &'s Script,
    pub options: &'s Test,
    pub scratch: Scratch,
    defined: BTreeMap<String, Term>,
    /// What came of the last deployment.
    last: Option<Ran>,
    /// The last deployment's or expression's.
    pub log: Vec<String>,
    /// Each deployment and change of time so far.
    pub history: Vec<String>,
    pub eo_used: u64,
    /// For the report.
    pub notes: Vec<String>,
}

/// Inert marks are left out, as they are when a term is signed.
fn plain(term: &Term) -> Vec<u8> {
    term.encode(Dialect::Source)
}

impl<'s> Session<'s> {
    pub fn new(script: &'s Script, options: &'s Test) -> Result<Self, Failure> {
        let scratch = Scratch::new(script.signers.iter().chain(&script.contracts))?;
        let (defined, last, log, history, notes) = Default::default();
        let mut session = Self { script, options, scratch, defined, last, log, history, eo_used: 0, notes };
        let with_addresses =
            |input: &Input| Some(Input { kind: input.kind, ..session.filled(&input.term, &input.names)? });
        let inputs: Vec<_> = script.helpers.iter().filter_map(with_addresses).collect();
        let keys = session.scratch.keys.clone();
        for name in script.signers.iter().filter(|_| !inputs.is_empty()) {
            if let Some(reason) = session.scratch.deploy(&keys[name], Program { inputs: inputs.clone() })?.reason {
                let message = format!("{}: its equations and imports cannot be deployed: {reason}", script.source.name);
                return Err(Failure::no(crate::code::Code::Failed, message));
            }
        }
        Ok(session)
    }

    /// Text with the signers' names in place of their addresses.
    pub fn with_names(&self, text: &str) -> String {
        let keys = self.scratch.keys.iter().filter(|_| text.contains(Address::PREFIX));
        keys.fold(text.to_owned(), |text, (name, key)| text.replace(&key.address().to_string(), name))
    }

    pub fn shown(&self, term: &Term, names: &[String]) -> String {
        self.with_names(&Printer::new(names).abridged(TERM_BYTES).print(term))
    }

    fn listed<'t>(&self, terms: impl IntoIterator<Item = &'t Term>, names: &[String]) -> String {
        format!("[{}]", Vec::from_iter(terms.into_iter().map(|term| self.shown(term, names))).join(", "))
    }

    /// A query of `term`, with addresses for the signers' names and values for the variables that are defined. `None` if it is too large.
    fn filled(&self, term: &Term, names: &[String]) -> Option<Input> {
        let value = |term: &Term| match term {
            Term::Symbol(name) => {
                self.scratch.keys.get(name.name()).map(|key| Term::symbol(&key.address().to_string()))
            }
            Term::Var(var) => self.defined.get(names.get(var.0 as usize)?).cloned(),
            _ => None,
        };
        let meter = &mut Meter::free();
        let filled =
            term.rewrite(meter, 0, |term, _| Ok(value(term).map_or_else(|| Visit::all(term), Visit::Put))).ok();
        let (term, order) = filled.filter(|term| term.size() <= LARGEST_STEP)?.canonical(meter).ok()?;
        Some(Input {
            kind: InputKind::Query,
            term,
            names: order.iter().map(|var| names[var.0 as usize].clone()).collect(),
        })
    }

    /// [`Session::filled`], after each `(signature-of SIGNER TERM)` has been replaced by that, innermost first.
    fn prepared(&mut self, term: &Term, names: &[String]) -> Performed<Input> {
        let mut term = term.clone();
        while let Some(request) =
            term.subterms().filter(|it| matches!(parts(it), Some(("signature-of", [_, _])))).last().cloned()
        {
            let items = request.as_list().unwrap_or_default();
            let (key, said) = (or_miss!(self.key(&items[1], names)), or_miss!(self.value(&items[2], names)));
            let signature = Term::string(Statement::new(self.scratch.chain.genesis_hash, &plain(&said)).sign(&key));
            let replaced = term.rewrite(&mut Meter::free(), 0, |it, _| {
                Ok(if *it == request { Visit::Put(signature.clone()) } else { Visit::all(it) })
            });
            term = replaced.unwrap_or(signature);
        }
        self.filled(&term, names).map_or_else(|| miss("this step is too large"), |input| Ok(Ok(input)))
    }

    fn key(&mut self, signer: &Term, names: &[String]) -> Performed<SecretKey> {
        let address = self.filled(signer, names).and_then(|input| input.term.address());
        match self.scratch.keys.values().find(|key| Some(key.address()) == address) {
            Some(key) => Ok(Ok(SecretKey::from_seed(key.seed()))),
            None => miss(format!("{} is not among the signers", self.shown(signer, names))),
        }
    }

    fn evaluate(&mut self, term: &Term, names: &[String], is_shown: bool) -> Performed<Ran> {
        let program = Program { inputs: vec![or_miss!(self.prepared(term, names))] };
        let ran = self.scratch.evaluate(self.scratch.keys[TESTER].address(), program, is_shown)?;
        if is_shown {
            self.log.clone_from(&ran.log);
        }
        Ok(Ok(ran))
    }

    /// The one ground result of an expression.
    fn value(&mut self, term: &Term, names: &[String]) -> Performed<Term> {
        let ran = or_miss!(self.evaluate(term, names, false));
        self.only_result(&ran, term, names)
    }

    fn only_result(&self, ran: &Ran, term: &Term, names: &[String]) -> Performed<Term> {
        match (&ran.reason, &ran.results[..]) {
            (Some(reason), _) => miss(format!("{} failed: {}", self.shown(term, names), self.with_names(reason))),
            (_, [only]) if only.is_ground() => {
                Ok(Term::decode(&plain(only), Dialect::Source).map(|it| it.0).map_err(|_| Miss::default()))
            }
            _ => miss(format!(
                "{} should give one value without variables, and gives {}",
                self.shown(term, names),
                self.listed(&ran.results, &[])
            )),
        }
    }

    fn count(&mut self, term: &Term, names: &[String]) -> Performed<u64> {
        match or_miss!(self.value(term, names)) {
            Term::Int(count @ 0..) => Ok(Ok(count as u64)),
            other => miss(format!("{} is not a whole number from 0 up", self.shown(&other, &[]))),
        }
    }

    /// Carries out an `as` or a `deploy`, or else evaluates an expression.
    pub fn act(&mut self, action: &Term, names: &[String]) -> Performed<Ran> {
        let (signer, program) = match parts(action) {
            Some(("as", [signer, expressions @ ..])) => {
                let mut inputs = Vec::new();
                for expression in expressions {
                    inputs.push(or_miss!(self.prepared(expression, names)));
                }
                (signer, Program { inputs })
            }
            Some(("deploy", [signer, Term::Str(file), given @ ..])) => {
                (signer, or_miss!(self.with_parameters(file, given, names)))
            }
            _ => return self.evaluate(action, names, true),
        };
        let key = or_miss!(self.key(signer, names));
        let ran = self.scratch.deploy(&key, program)?;
        let outcome = ran
            .reason
            .as_ref()
            .map_or_else(|| self.listed(&ran.results, &[]), |reason| format!("failed: {}", self.with_names(reason)));
        self.history.push(format!("{}  ; {outcome}", self.shown(action, names)));
        (self.eo_used, self.log, self.last) = (self.eo_used + ran.eo_used, ran.log.clone(), Some(ran.clone()));
        Ok(Ok(ran))
    }

    fn with_parameters(&mut self, file: &str, given: &[Term], names: &[String]) -> Performed<Program> {
        let mut program = self.script.programs.get(file).cloned().unwrap_or_default();
        for pair in given.iter().filter_map(Term::as_list) {
            let value = Input { kind: InputKind::Atom, term: or_miss!(self.value(&pair[1], names)), names: Vec::new() };
            if let Err(why) = parameters::set(&mut program, &pair[0], value) {
                return miss(why);
            }
        }
        Ok(Ok(program))
    }

    pub fn perform(&mut self, step: &Step) -> Performed {
        let names = &step.names;
        self.scratch.forget_last();
        self.log.clear();
        match parts(&step.term) {
            Some(("signers", _)) => {}
            Some((kind @ ("time" | "wait" | "wait-blocks"), [amount])) => return self.pass_time(kind, amount, step),
            Some(("define", [Term::Var(var), action])) => {
                let ran = or_miss!(self.act(action, names));
                let value = or_miss!(self.only_result(&ran, action, names));
                self.defined.insert(names[var.0 as usize].clone(), value);
            }
            Some(("expect", [action, values @ ..])) => return self.expect(action, values, names),
            Some(("expect-failure", [action, words @ ..])) => return self.expect_failure(action, words.first(), names),
            Some(("expect-events", patterns)) => return self.expect_events(patterns, names),
            Some(("expect-paid", [receiver, amount])) => return self.expect_paid(receiver, amount, names),
            Some(("invariant", _)) => return self.try_invariant(step),
            kind => return self.succeed(&step.term, kind.map(|it| it.0), names),
        }
        Ok(Ok(()))
    }

    fn pass_time(&mut self, kind: &str, amount: &Term, step: &Step) -> Performed {
        let (amount, now) = (or_miss!(self.count(amount, &step.names)), self.scratch.time);
        let (time, blocks) = match kind {
            "time" => (Time(amount), 0),
            "wait" => (Time(now.0 + amount), 0),
            _ => (now, amount),
        };
        if let Err(error) = now.admits(self.scratch.chain.protocol, Some(time)) {
            return miss(error.to_string());
        }
        (self.scratch.time, self.scratch.height) = (time, Height(self.scratch.height.0.saturating_add(blocks)));
        self.history.push(self.shown(&step.term, &step.names));
        Ok(Ok(()))
    }

    /// A bare expression must give `()` or `True`, or else a mistyped step would pass as data.
    fn succeed(&mut self, action: &Term, kind: Option<&str>, names: &[String]) -> Performed {
        let ran = or_miss!(self.act(action, names));
        let is_content = |result: &Term| *result == Term::unit() || matches!(result, Term::Bool(true));
        match (&ran.reason, kind) {
            (Some(reason), _) => miss(format!("this failed: {}", self.with_names(reason))),
            (_, Some("deploy")) => Ok(Ok(())),
            _ if ran.results.is_empty() => miss("this gave no result, so a call in it was undone"),
            (_, Some("as")) => Ok(Ok(())),
            _ if ran.results.iter().all(is_content) => Ok(Ok(())),
            _ => differ(
                "an expression that stands alone must give () or True",
                "[True]".to_owned(),
                self.listed(&ran.results, &[]),
            ),
        }
    }

    /// With no values, `True` is expected. The order of results does not count.
    pub fn expect(&mut self, action: &Term, values: &[Term], names: &[String]) -> Performed {
        let mut expected = Vec::from_iter(values.is_empty().then_some(Term::Bool(true)));
        // An expected value is worked out from the state before the action.
        for value in values {
            expected.push(or_miss!(self.value(value, names)));
        }
        let ran = or_miss!(self.act(action, names));
        let sorted = |terms: &[Term]| {
            let mut encoded = Vec::from_iter(terms.iter().map(plain));
            encoded.sort();
            encoded
        };
        match &ran.reason {
            Some(reason) => differ("this failed", self.listed(&expected, &[]), self.with_names(reason)),
            None if sorted(&expected) == sorted(&ran.results) => Ok(Ok(())),
            None => differ("the results differ", self.listed(&expected, &[]), self.listed(&ran.results, &[])),
        }
    }

    fn expect_failure(&mut self, action: &Term, words: Option<&Term>, names: &[String]) -> Performed {
        let (ran, words) =
            (or_miss!(self.act(action, names)), if let Some(Term::Str(words)) = words { &***words } else { "" });
        let expected = if words.is_empty() { "a failure".to_owned() } else { format!("a failure that says {words:?}") };
        match ran.reason.map(|reason| self.with_names(&reason)) {
            Some(reason) if reason.contains(words) => Ok(Ok(())),
            Some(reason) => differ("this failed in another way", expected, reason),
            None if ran.results.is_empty() && words.is_empty() && parts(action).is_some_and(|it| it.0 == "as") => {
                Ok(Ok(()))
            }
            None => differ("this did not fail", expected, self.listed(&ran.results, &[])),
        }
    }

    fn expect_events(&mut self, patterns: &[Term], names: &[String]) -> Performed {
        let Some(events) = self.last.as_ref().map(|ran| ran.events.clone()) else {
            return miss("no deployment comes before this");
        };
        let Input { term, names, .. } = or_miss!(self.prepared(&Term::list(patterns.iter().cloned()), names));
        let meter = &mut Meter::new(Protocol::LATEST, Budget::Capped(MOST_EO));
        match unifiers(&Term::list(events.iter().cloned()), &term, 0, meter) {
            Ok(found) if !found.is_empty() => Ok(Ok(())),
            _ => differ(
                "the last deployment's events differ",
                self.listed(term.as_list().unwrap_or_default(), &names),
                self.listed(&events, &[]),
            ),
        }
    }

    fn expect_paid(&mut self, receiver: &Term, amount: &Term, names: &[String]) -> Performed {
        let Some(payments) = self.last.as_ref().map(|ran| ran.effects.payments.clone()) else {
            return miss("no deployment comes before this");
        };
        let Some(address) = or_miss!(self.value(receiver, names)).address() else {
            return miss(format!("{} is no signer or address", self.shown(receiver, names)));
        };
        let paid: u128 = payments.iter().filter(|it| it.to.0 == address).map(|it| u128::from(it.amount.0)).sum();
        match or_miss!(self.count(amount, names)) {
            expected if u128::from(expected) == paid => Ok(Ok(())),
            expected => differ(
                &format!("the last deployment paid {} another amount", self.shown(receiver, names)),
                expected.to_string(),
                paid.to_string(),
            ),
        }
    }
}
