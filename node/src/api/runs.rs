//! The methods that execute MeTTa, and keep nothing.

use viriya_crypto::{Address, Hash};
use viriya_ledger::{Action, Fault, Position, Rejection, View, simulate};
use viriya_runtime::syntax::{self, SyntaxError};
use viriya_runtime::{Ending, Eo, Feature, Input, Observer, Program};

use super::Traced;
use super::{Allowance, Bytes, Code, Outcome, Page, Read, Refusal, Text, Trace, at, eo, params, replies};
use super::{Effects, Slips, Supposing, Suppositions};

params! {
    /// The least `e` with which a program ends as it would with any more, in the block after `height`. The
    /// signer's balance counts only if the program looks at it or pays.
    pub struct GetEstimate {
        /// The address that would sign it.
        pub from: Text<Address>,
        /// MeTTa source, without imports. Give this or `program`.
        #[serde(default)]
        pub source: Option<String>,
        /// An encoded program.
        #[serde(default)]
        pub program: Option<Bytes>,
        /// The head, if left out.
        #[serde(default)]
        pub height: Option<Text<u64>>,
    }

    /// Evaluates a program as an address, and keeps nothing. No standing atom fires.
    pub struct Query {
        /// The address whose space is `&self`.
        pub space: Text<Address>,
        /// MeTTa source, without imports. Give this or `program`.
        #[serde(default)]
        pub source: Option<String>,
        /// An encoded program.
        #[serde(default)]
        pub program: Option<Bytes>,
        /// The head, if left out.
        #[serde(default)]
        pub height: Option<Text<u64>>,
        /// Its `e`. It never has more than the node's cap.
        #[serde(default)]
        pub eo: Option<Text<u64>>,
        /// Asks for a trace and a profile.
        #[serde(default)]
        pub trace: Option<Page>,
    }

    /// Executes a committed deployment again, transition by transition. It needs the state before its block.
    pub struct GetTrace {
        /// The deployment's id.
        pub id: Text<Hash>,
        /// The `next` of the page before.
        #[serde(default)]
        pub after: Option<Text<u64>>,
        /// As many lines as the node allows, if left out. With 0, there is only the profile.
        #[serde(default)]
        pub limit: Option<u32>,
    }
}

replies! {
    /// What a program needs.
    pub struct Estimate {
        /// One less runs out. If `status` is `out-of-eo`, this is the largest `e`, and it is not enough.
        pub eo: Text<u64>,
        /// `ok`, `failed` or `out-of-eo`.
        pub status: String,
        /// Null if it succeeds.
        pub reason: Option<String>,
        /// The height that this holds at.
        pub height: Text<u64>,
    }

    /// What came of a query.
    pub struct QueryOutcome {
        /// How the run ended.
        #[serde(flatten)]
        pub outcome: Outcome,
        /// The height that this holds at.
        pub height: Text<u64>,
        /// Null unless asked for.
        pub trace: Option<Trace>,
    }

    /// What came of a query, with all that it would have done.
    #[non_exhaustive]
    pub struct FullQueryOutcome {
        /// How it ended.
        #[serde(flatten)]
        pub query: QueryOutcome,
        /// None of these is kept.
        #[serde(flatten)]
        pub effects: Effects,
        /// What looks wrong.
        #[serde(flatten)]
        pub slips: Slips,
        /// With a trace, from protocol 2 on: what `block-time` gave. Pass it for the next page.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub time: Option<Text<u64>>,
    }
}

fn syntax_refusal(source: &str, error: &SyntaxError) -> Refusal {
    let (line, column) = syntax::line_and_column(source, error.span.start);
    let hint = error.hint.map(|hint| format!("; {hint}")).unwrap_or_default();
    Refusal::of(Code::Syntax, format!("line {line}, column {column}: {error}{hint}"))
}

pub(super) fn parse_term(source: &str) -> Result<Input, Refusal> {
    syntax::parse_term(source).map_err(|error| syntax_refusal(source, &error))
}

/// An address in upper case is read as the address.
pub(super) fn parse_pattern(source: &str) -> Result<Input, Refusal> {
    let mut source = source.to_owned();
    syntax::mend_addresses(&mut source);
    parse_term(&source)
}

pub(super) fn given_program(source: Option<String>, program: Option<Bytes>) -> Result<Program, Refusal> {
    match (source, program) {
        (Some(mut source), None) => {
            syntax::mend_addresses(&mut source);
            syntax::parse_program(&source).map_err(|error| syntax_refusal(&source, &error))
        }
        (None, Some(bytes)) => Ok(Program::decode(&bytes.0).map_err(Rejection::from)?),
        _ => Err(Refusal::of(Code::InvalidParams, "give either `source` or `program`")),
    }
}

pub(super) fn too_costly(allowance: Allowance) -> Refusal {
    Refusal::of(
        Code::TooCostly,
        format!("it needs more than the {} that this node spends on a call", eo(allowance.eo.0)),
    )
}

impl Read for GetEstimate {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<Estimate, Refusal> {
        Suppositions::default().with(self).answer(view, allowance)
    }
}

impl Read for Supposing<GetEstimate> {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<Estimate, Refusal> {
        let GetEstimate { from, source, program, height } = self.call;
        let (program, at) = (given_program(source, program)?.encode(), view.state_at(at(height))?);
        let chain = view.chain.under(view.protocol_at(at.height.next())?);
        let limits = &chain.protocol.limits;
        if program.len() as u64 > limits.deployment_bytes {
            return Err(Rejection::TooLarge { most: limits.deployment_bytes }.into());
        }
        let most = allowance.eo.min(Eo(limits.deployment_eo));
        let action = Action::Run { program, suspend: false };
        let simulate::Estimate { mut run, eo } =
            self.that.trial(view, &chain, &at, at.height.next())?.estimate(from.0, &action, most)?;
        if run.ending == Ending::OutOfEo && most.0 < limits.deployment_eo {
            return Err(too_costly(allowance));
        }
        run.output.queries.clear();
        let Outcome { status, reason, .. } = Outcome::of_run(run);
        Ok(Estimate { eo: Text(eo.0), status, reason, height: Text(at.height.0) })
    }
}

impl Read for Query {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<QueryOutcome, Refusal> {
        Ok(Suppositions::default().with(self).answer(view, allowance)?.query)
    }
}

impl Read for Supposing<Query> {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<FullQueryOutcome, Refusal> {
        self.run(view, allowance, None)
    }
}

impl Traced for Supposing<Query> {
    fn page(&self) -> Option<Page> {
        self.call.trace
    }

    fn with_page(mut self, page: Page) -> Self {
        self.call.trace = Some(page);
        self
    }

    fn trace_in(reply: &mut FullQueryOutcome) -> Option<&mut Trace> {
        reply.query.trace.as_mut()
    }

    fn observe(mut self, view: &View<'_>, allowance: Allowance, observer: &mut dyn Observer) -> Result<Eo, Refusal> {
        self.call.trace = None;
        self.run(view, allowance, Some(observer)).map(|ran| Eo(ran.query.outcome.eo_used.0))
    }
}

impl Supposing<Query> {
    /// `observer` is for a call that asks for no page.
    fn run(
        self,
        view: &View<'_>,
        allowance: Allowance,
        observer: Option<&mut dyn Observer>,
    ) -> Result<FullQueryOutcome, Refusal> {
        let Query { space, source, program, height, eo, trace } = self.call;
        let (program, at) = (given_program(source, program)?, view.state_at(at(height))?);
        // At the head, a query shows what a deployment would get.
        let block = if at.height == view.head.height { at.height.next() } else { at.height };
        let chain = view.chain.under(view.protocol_at(block)?);
        let e = allowance.eo.min(Eo(eo.map_or(chain.protocol.limits.deployment_eo, |e| e.0)));
        let trial = self.that.trial(view, &chain, &at, block)?;
        let (slips, calls) = (Slips::in_program(&program), Slips::calls(&program));
        let run = |observer: Option<&mut dyn Observer>| trial.query(space.0, program, e, observer);
        let (ended, trace) = match trace {
            Some(page) => {
                let (ended, trace) = page.watch(allowance, |observer| {
                    let ended = run(Some(observer))?;
                    let used = ended.run.eo_used;
                    Ok::<_, Fault>((ended, used))
                })?;
                (ended, Some(trace))
            }
            None => (run(observer)?, None),
        };
        let effects = Effects::of_run(&ended, space.0);
        let time = (trace.is_some() && chain.protocol.has(Feature::BlockTime)).then_some(Text(trial.time.0));
        let query = QueryOutcome { outcome: Outcome::of_run(ended.run), height: Text(at.height.0), trace };
        Ok(FullQueryOutcome { slips: slips.with_unreduced(&calls, &query.outcome), query, effects, time })
    }
}

/// Where a deployment is, if its block can be executed again up to there within `allowance`.
pub(super) fn repeatable(view: &View<'_>, id: Text<Hash>, allowance: Allowance) -> Result<Position, Refusal> {
    let at = super::position(view, id)?;
    let used: u64 = view.briefs(at.height)?.iter().zip(0..=at.index).map(|(brief, _)| brief.eo_used.0).sum();
    if used > allowance.eo.0 { Err(too_costly(allowance)) } else { Ok(at) }
}

impl Read for GetTrace {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<Trace, Refusal> {
        let page = Page { after: self.after, limit: self.limit };
        Ok(page.watch(allowance, |observer| self.observe(view, allowance, observer).map(|eo_used| ((), eo_used)))?.1)
    }
}

impl Traced for GetTrace {
    fn page(&self) -> Option<Page> {
        Some(Page { after: self.after, limit: self.limit })
    }

    fn with_page(self, Page { after, limit }: Page) -> Self {
        Self { after, limit, ..self }
    }

    fn trace_in(reply: &mut Trace) -> Option<&mut Trace> {
        Some(reply)
    }

    fn observe(self, view: &View<'_>, allowance: Allowance, observer: &mut dyn Observer) -> Result<Eo, Refusal> {
        Ok(view.retrace(repeatable(view, self.id, allowance)?, observer)?.eo_used)
    }
}
