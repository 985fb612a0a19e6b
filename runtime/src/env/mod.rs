//! What every rule works on, whichever engine fires it: the meter, `k`, `o` and the bindings.

mod by_ids;
mod cells;
mod lookup;
mod output;
mod profile;
mod refusals;
mod terms;
mod text;
mod trace;
pub mod types;

pub use output::{Answers, Output};
pub use profile::{Profile, TOP_LEVEL};
pub use refusals::{Handler, INPUT};
pub use trace::{Observer, Rule, Total, Transition};

use viriya_crypto::{Address, Hash};

use crate::knowledge::Knowledge;
use crate::meter::{Eo, Fault, Halt, Limit, Meter};
use crate::protocol::{Feature, Prices};
use crate::syntax::program::InputKind;
use crate::term::{Symbol, Term};
use crate::unify::Bindings;

/// The input that is running.
pub struct Running {
    pub kind: InputKind,
    pub names: Vec<String>,
    /// Whether it has had a transition, and so has moved from `i` to `w`.
    pub in_workspace: bool,
    /// Whether all of it is a `(pragma! …)`.
    pub is_pragma: bool,
    pub has_result: bool,
    pub refusals: Vec<(Handler, Term)>,
}

impl Running {
    pub fn new(kind: InputKind, names: Vec<String>) -> Self {
        Self { kind, names, in_workspace: false, is_pragma: false, has_result: false, refusals: Vec::new() }
    }
}

pub struct Env<'a> {
    pub meter: Meter,
    pub bindings: Bindings,
    pub knowledge: Knowledge<'a>,
    pub types: types::Types,
    pub output: Output,
    pub running: Running,
    pub height: u64,
    /// The block's, in Unix seconds.
    pub time: u64,
    pub genesis_hash: Hash,
    /// Each line of the log that another space wrote than the line before, with that space. The signer comes before the first.
    pub log_writers: Vec<(u32, Address)>,
    pub may_suspend: bool,
    /// Whether standing atoms are to fire after the transition under way.
    pub has_standing: bool,
    pub steps: u64,
    /// The paper's name for the transition under way, if its builtin has given one.
    pub rule: Option<Rule>,
    /// The most depth that has been paid for.
    pub deepest: u64,
    /// The least depth of a rewriting since the last fork, or else the depth of that fork.
    pub shallowest: u64,
    /// A checkpoint is due once this much has been charged.
    pub mark: u64,
    /// Whether a checkpoint may follow the transition under way.
    pub may_rest: bool,
    /// Whether the last transition was such a one, and left the run at or past the mark.
    pub is_resting: bool,
    /// If there is one, the observer is shown only that.
    pub profile: Option<Profile>,
    /// The cost of the transition under way, so far.
    owed: u64,
    observer: Option<&'a mut dyn Observer>,
    /// What had been spent at the last transition that the observer saw.
    observed: Eo,
    /// The nodes of right sides that have been built for the observer, and that compiled code never builds.
    unpriced: u64,
}

impl<'a> Env<'a> {
    pub fn new(meter: Meter, knowledge: Knowledge<'a>, height: u64, observer: Option<&'a mut dyn Observer>) -> Self {
        Self {
            deepest: meter.limits().free_depth,
            shallowest: 0,
            mark: u64::MAX,
            may_rest: false,
            is_resting: false,
            meter,
            bindings: Bindings::default(),
            knowledge,
            types: types::Types::default(),
            output: Output::default(),
            running: Running::new(InputKind::Effect, Vec::new()),
            height,
            time: 0,
            genesis_hash: Hash::default(),
            log_writers: Vec::new(),
            may_suspend: false,
            has_standing: false,
            steps: 0,
            rule: None,
            profile: None,
            owed: 0,
            observer,
            observed: Eo(0),
            unpriced: 0,
        }
    }

    #[inline]
    pub fn prices(&self) -> &'static Prices {
        self.meter.prices()
    }

    /// Pays part of the cost of the transition under way.
    #[inline]
    pub fn pay(&mut self, cost: u64) -> Result<(), Halt> {
        self.meter.charge_counted(cost).map(|()| self.owe(cost))
    }

    /// Counts what has been charged already as part of that cost.
    #[inline]
    pub fn owe(&mut self, cost: u64) {
        self.owed = self.owed.saturating_add(cost);
    }

    /// No transition comes of what was paid since the last one, so that was a surcharge.
    #[inline]
    pub fn abandon(&mut self) {
        self.owed = 0;
        self.rule = None;
        self.may_rest = false;
    }

    #[inline]
    pub fn is_past_mark(&self) -> bool {
        self.meter.charged() >= self.mark
    }

    /// Whether a checkpoint is due if a branch has just ended.
    #[inline]
    pub fn rests_between_branches(&self) -> bool {
        self.is_past_mark() && self.meter.has(Feature::SharedCheckpoints)
    }

    /// Completes the transition under way, unobserved.
    #[inline]
    pub fn book(&mut self) {
        self.meter.book_cost(self.owed);
        self.is_resting |= self.may_rest && self.is_past_mark();
        self.abandon();
        self.running.in_workspace = true;
        self.steps += 1;
    }

    /// Completes the transition under way.
    pub fn complete(&mut self, rule: Rule, redex: &Term, function: Option<&Symbol>) {
        let rule = if self.running.in_workspace { rule.in_workspace() } else { rule };
        let before = self.meter.cost();
        self.book();
        if let Some(profile) = &mut self.profile {
            profile.add(TOP_LEVEL, Some(rule), self.meter.charged());
        } else if let Some(observer) = &mut self.observer {
            let cost = Eo(self.meter.cost().0 - before.0);
            let charged = self.meter.spent().0 - std::mem::replace(&mut self.observed, self.meter.spent()).0;
            observer.transition(&Transition {
                step: self.steps,
                rule,
                cost,
                surcharge: Eo(charged.saturating_sub(cost.0)),
                remaining: self.meter.remaining(),
                function,
                calls: self.knowledge.calls_in_progress(),
                redex,
                names: &self.running.names,
                bindings: &self.bindings,
            });
        }
    }

    pub fn show_profile(&mut self) {
        if let Some((profile, observer)) = self.profile.as_ref().zip(self.observer.as_mut()) {
            profile.totals().for_each(|total| observer.total(total));
        }
    }

    /// Only the reference machine can be traced, and it builds the arms that are not taken too. Anyone may ask a
    /// node for a trace, so that is bounded.
    pub fn note_unpriced_work(&mut self, nodes: u64) -> Result<(), Fault> {
        self.unpriced += if self.observer.is_some() && self.profile.is_none() { nodes } else { 0 };
        match self.unpriced > self.meter.charged().saturating_mul(4).saturating_add(1 << 29) {
            true => Err(Fault::new("this run applies very large equations too often to be traced")),
            false => Ok(()),
        }
    }

    /// Completes a transition on a stored atom, whose variables are not the running input's.
    pub fn complete_apart(&mut self, rule: Rule, atom: &Term) {
        let (names, bindings) = (std::mem::take(&mut self.running.names), std::mem::take(&mut self.bindings));
        self.complete(rule, atom, None);
        (self.running.names, self.bindings) = (names, bindings);
    }

    /// For `count` branches that are about to wait at this depth, above so many entries. They keep the frames that
    /// are new since the last fork, whose room later frames cannot use again.
    #[inline]
    pub fn pay_for_branches(&mut self, count: usize, depth: u64, entries: usize) -> Result<(), Halt> {
        let kept = depth.saturating_sub(std::mem::replace(&mut self.shallowest, depth));
        self.meter
            .charge(self.prices().branch.saturating_mul(count as u64).saturating_add(self.meter.rates().room * kept))?;
        Limit::Branches.check((entries + count) as u64, self.meter.limits().branches)
    }

    /// The most depth at which `max-stack-depth` lets a redex be rewritten.
    #[inline]
    pub fn stack_depth(&self) -> u64 {
        match self.knowledge.settings().most_frames {
            0 => u64::MAX,
            frames => frames.saturating_mul(self.meter.thresholds().stack_frame),
        }
    }

    /// For a redex at this depth, once equations have been found to apply.
    #[inline]
    pub fn descend(&mut self, depth: u64) -> Result<(), Halt> {
        (self.may_rest, self.shallowest) = (true, self.shallowest.min(depth));
        if depth > self.deepest && self.meter.has(Feature::WorkPrices) {
            self.meter.charge_each(self.meter.rates().room, depth - self.deepest)?;
            self.deepest = depth;
        } else if depth > self.deepest {
            self.meter.charge(self.prices().deep)?;
        }
        Limit::Depth.check(depth, self.meter.limits().depth)
    }
}
