//! What led to a failure: the deployments before it, and the calls inside the last.

use std::collections::VecDeque;

use serde::Serialize;
use viriya_runtime::syntax::line_and_column;
use viriya_runtime::{Rule, Transition};

use super::script::Step;
use super::steps::{Miss, Session};

const MOST_STEPS: usize = 50;
const MOST_CALLS: usize = 16;
const CALL_CHARACTERS: usize = 200;

#[derive(Clone, Serialize)]
pub struct Explanation {
    pub message: String,
    pub line: usize,
    pub column: usize,
    pub expected: Option<String>,
    pub actual: Option<String>,
    /// The last deployments and changes of time, oldest first.
    pub steps: Vec<String>,
    /// In the last deployment or expression, indented by how many calls between spaces were in progress.
    pub calls: Vec<String>,
    pub log: Vec<String>,
    #[serde(skip)]
    pub pointer: String,
}

/// The latest calls, and before them those between spaces that they were made in.
#[derive(Default)]
struct Calls {
    around: Vec<(usize, String)>,
    latest: VecDeque<(usize, bool, String)>,
    has_gap: bool,
}

impl Calls {
    fn note(&mut self, transition: &Transition<'_>) {
        let is_between_spaces = matches!(transition.rule, Rule::Other("call" | "call-paying"));
        if !is_between_spaces
            && !matches!(transition.rule, Rule::Query | Rule::Chain | Rule::Other("send-eo" | "emit-event"))
        {
            return;
        }
        self.latest.push_back((transition.calls(), is_between_spaces, transition.redex()));
        let Some((depth, was_between_spaces, text)) =
            (self.latest.len() > MOST_CALLS).then(|| self.latest.pop_front()).flatten()
        else {
            return;
        };
        self.has_gap = true;
        self.around.retain(|(outer, _)| *outer < depth);
        self.around.extend(was_between_spaces.then_some((depth, text)));
    }

    fn lines(self) -> impl Iterator<Item = (usize, String)> {
        let gap = self.latest.front().filter(|_| self.has_gap).map(|first| (first.0, "…".to_owned()));
        self.around.into_iter().chain(gap).chain(self.latest.into_iter().map(|(depth, _, text)| (depth, text)))
    }
}

impl Session<'_> {
    pub fn explain(&self, step: &Step, Miss { message, values }: Miss) -> Explanation {
        let (source, mut calls) = (&self.script.source, Calls::default());
        // A run that is too large to watch to its end still shows how far that got.
        let _ = self.scratch.watch_last(&mut |transition: &Transition<'_>| calls.note(transition));
        let span = step.span(source);
        let ((line, column), [expected, actual]) =
            (line_and_column(&source.text, span.start), values.map_or([None, None], |both| both.map(Some)));
        let left_out = self.history.len().saturating_sub(MOST_STEPS);
        let steps = (left_out > 0)
            .then(|| format!("… {left_out} earlier"))
            .into_iter()
            .chain(self.history[left_out..].iter().cloned());
        Explanation {
            pointer: source.pointer(span, &message),
            message,
            line,
            column,
            expected,
            actual,
            steps: steps.collect(),
            calls: calls
                .lines()
                .map(|(depth, text)| format!("{}{:.CALL_CHARACTERS$}", "  ".repeat(depth), self.with_names(&text)))
                .collect(),
            log: self.log[self.log.len().saturating_sub(MOST_STEPS)..]
                .iter()
                .map(|line| self.with_names(line))
                .collect(),
        }
    }
}
