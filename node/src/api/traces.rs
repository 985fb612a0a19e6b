//! Traces and profiles.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;

use viriya_ledger::View;
use viriya_runtime::term::Symbol;
use viriya_runtime::{Eo, Observer, Rule, Total, Transition};

use super::{Allowance, Read, Refusal, Text, params, replies};

params! {
    /// Which lines of a trace to give. A node goes on from the page before if it still can, and otherwise executes the run again.
    #[derive(Copy, Default)]
    pub struct Page {
        /// The `next` of the page before.
        #[serde(default)]
        pub after: Option<Text<u64>>,
        /// As many as the node allows, if left out. With 0, there is only the profile.
        #[serde(default)]
        pub limit: Option<u32>,
    }
}

replies! {
    /// A page of a run's transitions, and its profile.
    pub struct Trace {
        /// Over all pages, they add up to `eo_used`.
        pub lines: Vec<TraceLine>,
        /// Null on the last page.
        pub next: Option<Text<u64>>,
        /// Of the whole run, the largest share first.
        pub profile: Vec<Share>,
    }

    /// A transition. A last line with no `step` has whatever was charged after the last one.
    pub struct TraceLine {
        /// Its number, from 1.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub step: Option<u64>,
        /// The paper's label, or else the builtin's name.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub rule: Option<String>,
        /// Cut at 1000 bytes.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub redex: Option<String>,
        /// By the paper's formula.
        pub cost: Text<u64>,
        /// All else that was charged since the line before.
        pub surcharge: Text<u64>,
        /// What is left of `e`, if there is one.
        pub remaining: Option<Text<u64>>,
    }

    /// The EOs of a function's equations, and of the builtins in them.
    pub struct Share {
        /// Its name.
        pub function: String,
        /// How often its equations were applied.
        pub calls: u64,
        /// What it was charged.
        pub eo: Text<u64>,
    }
}

/// A call that can give a page of a trace.
pub trait Traced: Read + Clone {
    /// The page that it asks for, if any.
    fn page(&self) -> Option<Page>;

    /// The same call for another page.
    fn with_page(self, page: Page) -> Self;

    /// The trace in its reply.
    fn trace_in(reply: &mut Self::Reply) -> Option<&mut Trace>;

    /// Executes its run for `observer`, and gives the EOs that it used.
    fn observe(self, view: &View<'_>, allowance: Allowance, observer: &mut dyn Observer) -> Result<Eo, Refusal>;

    /// Hands `sink` each line after so many, from one run, for as long as it says to go on. If it always does, this gives the profile.
    fn stream(
        self,
        view: &View<'_>,
        allowance: Allowance,
        after: u64,
        mut sink: impl FnMut(TraceLine) -> bool,
    ) -> Result<Vec<Share>, Refusal> {
        let goes_on = Cell::new(true);
        let mut watcher =
            Watcher::new(after.saturating_add(1)..u64::MAX, |line| goes_on.set(goes_on.get() && sink(line)));
        let mut observer = |transition: &Transition<'_>| {
            if goes_on.get() {
                watcher.transition(transition)
            }
        };
        let eo_used = self.observe(view, allowance, &mut observer)?;
        Ok(watcher.finish(eo_used).0)
    }
}

/// Makes a profile, and hands some steps' lines to `sink`.
pub struct Watcher<F> {
    sink: F,
    wanted: Range<u64>,
    /// Each function's calls and EOs.
    shares: BTreeMap<String, (u64, u64)>,
    steps: u64,
    charged: u64,
}

impl<F: FnMut(TraceLine)> Observer for Watcher<F> {
    fn transition(&mut self, transition: &Transition<'_>) {
        let charged = transition.cost.0 + transition.surcharge.0;
        (self.steps, self.charged) = (transition.step, self.charged + charged);
        if self.wanted.contains(&transition.step) {
            (self.sink)(TraceLine {
                step: Some(transition.step),
                rule: Some(transition.rule.to_string()),
                redex: Some(transition.redex()),
                cost: Text(transition.cost.0),
                surcharge: Text(transition.surcharge.0),
                remaining: transition.remaining.map(|remaining| Text(remaining.0)),
            });
        }
        let calls = u64::from(matches!(transition.rule, Rule::Query | Rule::Chain));
        self.add(transition.function, transition.rule, calls, charged);
    }

    /// Totals do not say how many steps there were, but only that there were some.
    fn needs_each(&self) -> bool {
        self.wanted.end > 1
    }

    fn total(&mut self, total: &Total) {
        (self.steps, self.charged) = (1, self.charged + total.eo.0);
        self.add(total.function.as_ref(), total.rule, total.calls, total.eo.0);
    }
}

impl<F: FnMut(TraceLine)> Watcher<F> {
    fn add(&mut self, function: Option<&Symbol>, rule: Rule, calls: u64, eo: u64) {
        let name = match (function, rule) {
            (_, Rule::Output) => "(output)",
            (Some(function), _) => function.name(),
            (None, Rule::AddAtom1) => "(adding atoms)",
            (None, _) => "(top level)",
        };
        match self.shares.get_mut(name) {
            Some(share) => *share = (share.0 + calls, share.1 + eo),
            None => drop(self.shares.insert(name.to_owned(), (calls, eo))),
        }
    }
    /// Steps count from 1.
    pub fn new(wanted: Range<u64>, sink: F) -> Self {
        Self { sink, wanted, shares: BTreeMap::new(), steps: 0, charged: 0 }
    }

    /// Accounts for the rest of `eo_used`. Gives the profile, and whether there are lines after those wanted.
    pub fn finish(mut self, eo_used: Eo) -> (Vec<Share>, bool) {
        let rest = eo_used.0.saturating_sub(self.charged);
        if rest > 0 {
            self.steps += 1;
            let name = if self.steps == 1 { "(fee)" } else { "(after the last transition)" };
            self.shares.insert(name.to_owned(), (0, rest));
            if self.wanted.contains(&self.steps) {
                let (cost, surcharge) = (Text(0), Text(rest));
                (self.sink)(TraceLine { step: None, rule: None, redex: None, cost, surcharge, remaining: None });
            }
        }
        let share = |(function, (calls, eo))| Share { function, calls, eo: Text(eo) };
        let mut profile: Vec<_> = self.shares.into_iter().map(share).collect();
        profile.sort_by_key(|share| std::cmp::Reverse(share.eo.0));
        (profile, self.steps >= self.wanted.end)
    }
}

impl Page {
    /// No lines, and so only the profile.
    pub const PROFILE: Self = Self { after: None, limit: Some(0) };
    /// Watches `run`, which gives something and the EOs that it used.
    pub(super) fn watch<T, E>(
        self,
        allowance: Allowance,
        run: impl FnOnce(&mut dyn Observer) -> Result<(T, Eo), E>,
    ) -> Result<(T, Trace), E> {
        let after = self.after.unwrap_or_default().0;
        let last = after.saturating_add(self.limit.unwrap_or(u32::MAX).min(allowance.rows).into());
        let mut lines = Vec::new();
        let mut watcher = Watcher::new(after.saturating_add(1)..last.saturating_add(1), |line| lines.push(line));
        let (result, eo_used) = run(&mut watcher)?;
        let (profile, has_more) = watcher.finish(eo_used);
        Ok((result, Trace { lines, next: has_more.then_some(Text(last)), profile }))
    }
}
