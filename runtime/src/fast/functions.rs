//! What each symbol means in the running space, remembered until an atom changes it.

use std::rc::Rc;

use foldhash::HashMap;

use super::code::{Clause, Library, Pc};
use super::index::Index;
use super::pattern::Found;
use super::remembered::Remembered;
use crate::builtins::{self, Arg, Builtin};
use crate::env::Env;
use crate::knowledge::Bucket;
use crate::meter::Halt;
use crate::protocol::Feature;
use crate::rules::equations::FREE_PAIRS;
use crate::rules::form::{self, Form};
use crate::term::{Direct, Note, Symbol, Term, new_stamp};
use crate::unify::{Tally, Verdict};

/// Evaluating the bare symbol does something: it has an equation, or is `Empty`.
pub const ACTIVE: u32 = 1;
/// Its form must be looked up: it may hold something back.
pub const HOLDS: u32 = 2;
/// Its equations cannot simply be matched, or have not been read yet.
pub const IRREGULAR: u32 = 4;
pub const EQUATIONS: u32 = 8;
pub const DECLARED: u32 = 16;
/// Its equations have been looked at for compiling.
const PREPARED: u32 = 32;
/// Every note has this, so that a mask can exclude them all.
const NOTED: u32 = 64;
/// It is reserved, or else a builtin of this space's dialect that has not yielded.
pub const BUILTIN: u32 = 128;

#[derive(Default)]
pub struct Function {
    /// Its equations, unless it is irregular or has many.
    pub clauses: Box<[Rc<Clause>]>,
    pub index: Option<Index>,
    /// Only if it has many.
    pub remembered: Option<Remembered>,
    /// Its place in the profile, if there is one.
    pub share: u32,
    signatures: Option<Vec<Term>>,
    /// For each of those: whether it holds back each element of a call.
    held: Vec<Box<[bool]>>,
}

/// The clauses that match a redex.
#[derive(Clone, Copy)]
pub struct Selection {
    /// A bit for each.
    pub matched: u32,
    pub cost: u64,
    /// For trying them all, and for the local variables of those that match.
    pub fee: u64,
    /// The code of the last.
    pub entry: Pc,
}

impl Clause {
    /// Tries it on ground values for its first slots, spending at most about `affordable`. Gives the price too.
    #[inline(always)]
    pub fn attempt(&self, slots: &[Term], affordable: u64) -> (Verdict, u64) {
        let mut tally = Tally { price: 0, most: affordable + FREE_PAIRS };
        let verdict =
            self.shape.run(&mut Found::new(slots), &mut tally, |_: &Term, _, _, _: &mut Tally| Verdict::Undecided);
        (verdict, tally.price.saturating_sub(FREE_PAIRS))
    }
}

impl Function {
    /// As [`Function::select`], by the quickest way. The space has had so many `changes`.
    #[inline(always)]
    pub fn choose(&self, arguments: &[Term], affordable: u64, changes: u64) -> Option<Selection> {
        match self.index.as_ref().and_then(|index| index.entry(arguments)) {
            Some(entry) => Some(Selection { matched: 1, cost: entry.cost, fee: entry.fee, entry: entry.code }),
            None => self.choose_slowly(arguments, affordable, changes),
        }
    }

    #[inline(never)]
    fn choose_slowly(&self, arguments: &[Term], affordable: u64, changes: u64) -> Option<Selection> {
        self.remembered
            .as_ref()
            .map_or_else(|| self.select(arguments, affordable), |remembered| remembered.get(arguments, changes))
    }
    /// `None` if that takes more than `affordable` or a search, or leaves the redex as it is.
    #[inline]
    pub fn select(&self, arguments: &[Term], affordable: u64) -> Option<Selection> {
        let mut selection = Selection { matched: 0, cost: 0, fee: 0, entry: 0 };
        for (index, clause) in
            self.clauses.iter().enumerate().filter(|(_, clause)| clause.arity == Some(arguments.len()))
        {
            let (verdict, price) = clause.attempt(arguments, affordable);
            selection.fee += price;
            match verdict {
                Verdict::Holds if clause.reduces => {
                    (selection.matched, selection.entry) = (selection.matched | 1 << index, clause.entry);
                    (selection.fee, selection.cost) = (selection.fee + clause.fee, selection.cost + clause.cost);
                }
                Verdict::Fails => {}
                Verdict::Holds | Verdict::Undecided => return None,
            }
        }
        (selection.fee + selection.cost <= affordable).then_some(selection)
    }
}

struct Table {
    stamp: u64,
    notes: HashMap<Symbol, Note>,
}

/// A space, and whether its code checks types.
type TableKey = ((u64, usize), bool);

#[derive(Default)]
pub struct Functions {
    /// For each space that has run code.
    tables: HashMap<TableKey, Table>,
    scope: Option<TableKey>,
    includes_any: bool,
    pub stamp: u64,
    /// Whether the space has headless equations, or includes spaces with equations, which any list might match.
    pub has_headless: bool,
    /// Whether [spliced lists](crate::builtins::splicing) may be marked.
    pub marks_values: bool,
    /// How many the space has had.
    pub changes: u64,
    /// The first is that of every symbol without equations or declarations.
    pub all: Vec<Function>,
    unused: Vec<u32>,
}

impl Functions {
    /// Follows the run into another scope, and forgets what changes to its space have outdated.
    #[inline]
    pub fn catch_up(&mut self, env: &mut Env<'_>) -> Result<(), Halt> {
        let (id, knowledge) = (env.knowledge.scope_id(), &mut env.knowledge);
        let (scope, includes_any) = ((knowledge.key(id), knowledge.is_checked()), knowledge.includes_any(id));
        self.changes = knowledge.scope().changes;
        let is_unchanged = knowledge.scope().changed_rules.as_ref().is_some_and(Vec::is_empty);
        if is_unchanged && self.scope == Some(scope) && self.includes_any == includes_any {
            Ok(())
        } else {
            self.refresh(env, scope, includes_any)
        }
    }

    fn refresh(&mut self, env: &mut Env<'_>, scope: TableKey, includes_any: bool) -> Result<(), Halt> {
        if self.all.is_empty() {
            self.all.push(Function::default());
        }
        for bucket in env.knowledge.scope().changed_rules.replace(Vec::new()).unwrap_or_default() {
            if let Bucket::Equations(name) | Bucket::Constant(name) | Bucket::Signature(name) = bucket {
                name.note().set(Note::default());
                for is_checked in [false, true] {
                    let note = self.tables.get_mut(&(scope.0, is_checked)).and_then(|table| table.notes.remove(&name));
                    self.unused.extend(note.map(|note| note.function).filter(|function| *function > 0));
                }
            }
        }
        self.stamp =
            self.tables.entry(scope).or_insert_with(|| Table { stamp: new_stamp(), notes: HashMap::default() }).stamp;
        self.has_headless = includes_any || env.knowledge.scope().count(&Bucket::Headless, &mut env.meter)? > 0;
        self.marks_values = !self.has_headless && env.knowledge.speaks(Feature::SplicedValues);
        (self.scope, self.includes_any) = (Some(scope), includes_any);
        Ok(())
    }

    /// This is free: counting a symbol's buckets was paid for when the symbol was read.
    #[inline]
    pub fn note(&mut self, env: &mut Env<'_>, name: &Symbol) -> Result<Note, Halt> {
        let note = name.note().get();
        if note.stamp == self.stamp { Ok(note) } else { self.look_up(env, name) }
    }

    fn look_up(&mut self, env: &mut Env<'_>, name: &Symbol) -> Result<Note, Halt> {
        if let Some(note) = self.scope.and_then(|scope| self.tables.get(&scope)?.notes.get(name)) {
            name.note().set(*note);
            return Ok(*note);
        }
        let is_builtin = name.is_reserved() || env.knowledge.scope().has_builtin(name, &mut env.meter)?;
        let mut flags = NOTED | if is_builtin { BUILTIN | IRREGULAR } else { 0 };
        let takes_values = |builtin: &Builtin| builtin.args.iter().chain(&builtin.rest).all(|arg| *arg == Arg::Value);
        let is_plain = !is_builtin
            || (!name.is_reserved() && name.builtin_id().and_then(builtins::with_id).is_some_and(takes_values));
        flags |= if is_plain { 0 } else { HOLDS };
        flags |= if name.name() == "Empty" || env.knowledge.scope().has_constant(name, &mut env.meter)? {
            ACTIVE
        } else {
            0
        };
        for (bucket, meaning) in [
            (Bucket::Signature(name.clone()), DECLARED | HOLDS),
            (Bucket::Equations(name.clone()), EQUATIONS | IRREGULAR),
        ] {
            flags |= if env.knowledge.scope().count(&bucket, &mut env.meter)? > 0 { meaning } else { 0 };
        }
        let mut function = 0;
        if flags & (DECLARED | EQUATIONS) != 0 {
            function = self.unused.pop().unwrap_or(self.all.len() as u32);
            self.all.resize_with(self.all.len().max(function as usize + 1), Function::default);
            let share = env.profile.as_mut().map_or(0, |profile| profile.share_of(name));
            self.all[function as usize] = Function { share, ..Function::default() };
        }
        Ok(self.remember(name, Note { stamp: self.stamp, flags, function, direct: Direct::default() }))
    }

    fn remember(&mut self, name: &Symbol, note: Note) -> Note {
        name.note().set(note);
        if let Some(table) = self.scope.and_then(|scope| self.tables.get_mut(&scope)) {
            table.notes.insert(name.clone(), note);
        }
        note
    }

    /// For a redex to which only this clause applies, if its function has many.
    pub fn remember_selection(&mut self, redex: &Term, selection: Selection, clause: &Clause) {
        let Some([Term::Symbol(head), ..]) = redex.as_list().filter(|_| !self.has_headless && clause.arity.is_some())
        else {
            return;
        };
        let note = head.note().get();
        if note.stamp == self.stamp
            && let Some(remembered) = &mut self.all[note.function as usize].remembered
        {
            remembered.insert(redex, selection, self.changes);
        }
    }

    /// As [`Form::of`].
    #[inline]
    pub fn form(&mut self, env: &mut Env<'_>, head: &Term, arity: usize) -> Result<Form, Halt> {
        match (head, head.as_list()) {
            (Term::Symbol(name), _) => match name.builtin() {
                Some(builtin) if !builtin.yields && builtin.accepts(arity) => Ok(Form::Builtin(builtin)),
                Some(_) => Form::of(env, head, arity),
                None => match self.note(env, name)? {
                    note if note.flags & BUILTIN != 0 => Form::of(env, head, arity),
                    note if note.flags & DECLARED == 0 => Ok(Form::Plain),
                    note => self.declared(env, name, note, arity),
                },
            },
            (_, Some([Term::Symbol(name), ..])) if self.note(env, name)?.flags & DECLARED != 0 => {
                Form::of(env, head, arity)
            }
            _ => Ok(Form::Plain),
        }
    }

    fn declared(&mut self, env: &mut Env<'_>, name: &Symbol, note: Note, arity: usize) -> Result<Form, Halt> {
        if let Some(signatures) = &self.all[note.function as usize].signatures {
            return Ok(Form::declared(signatures, arity));
        }
        let signatures = form::signatures(env, name)?;
        if !signatures.iter().any(form::holds_any) {
            self.remember(name, Note { flags: note.flags & !HOLDS, ..note });
        }
        let form = Form::declared(&signatures, arity);
        let held = |signature: &Term| {
            let (length, form) =
                (signature.as_list().map_or(0, |parts| parts.len() - 1), Form::Declared(signature.clone()));
            (0..length).map(|index| form.passing(index, false, Term::unit) != Arg::Value).collect()
        };
        let function = &mut self.all[note.function as usize];
        (function.held, function.signatures) = (signatures.iter().map(held).collect(), Some(signatures));
        Ok(form)
    }

    /// Whether a declaration holds back this element of a list of this length. `None` if those of `head` have not
    /// been read, and `Some(None)` if none has that length.
    #[inline]
    pub fn holds(&self, head: &Symbol, index: u32, length: u32) -> Option<Option<bool>> {
        let note = head.note().get();
        let function =
            self.all.get(note.function as usize).filter(|_| note.stamp == self.stamp && !head.is_reserved())?;
        function.signatures.as_ref()?;
        Some(function.held.iter().find(|held| held.len() == length as usize).map(|held| held[index as usize]))
    }

    /// Whether the declarations have been read, and pass that element as Value.
    #[inline]
    pub fn evaluates(&self, head: &Symbol, index: u32, length: u32) -> bool {
        self.holds(head, index, length).is_some_and(|held| held != Some(true))
    }

    /// Whether `head` is its own value, and its declaration passes the first `count` arguments as Value.
    #[inline(never)]
    pub fn evaluates_first(&self, head: &Symbol, count: u32, length: u32) -> bool {
        head.note().get().flags & ACTIVE == 0 && (1..=count).all(|index| self.evaluates(head, index, length))
    }

    /// Reads and compiles the equations of `name`, if they can simply be matched. This pays what
    /// trying them would, so it must come just before that.
    pub fn prepare(&mut self, env: &mut Env<'_>, library: &mut Library, name: &Symbol) -> Result<Note, Halt> {
        let mut note = self.note(env, name)?;
        if note.flags & (EQUATIONS | PREPARED) != EQUATIONS {
            return Ok(note);
        }
        note.flags |= PREPARED;
        let is_checked = env.knowledge.is_checked();
        let (space, bucket, most) = (env.knowledge.scope(), Bucket::Equations(name.clone()), env.meter.thresholds());
        if name.is_reserved() {
            return Ok(self.remember(name, note));
        }
        let (function, count) = (&mut self.all[note.function as usize], space.count(&bucket, &mut env.meter)?);
        note.flags &= !IRREGULAR;
        if count > most.few_equations {
            function.remembered = Some(Remembered::new(count));
        } else {
            let equations = space.members(&bucket, &mut env.meter)?;
            function.clauses = equations.iter().map(|equation| library.clause(equation, is_checked).clone()).collect();
            function.index = Index::new(&function.clauses);
            note.direct = function.index.as_ref().and_then(Index::direct).unwrap_or_default();
        }
        Ok(self.remember(name, note))
    }
}
