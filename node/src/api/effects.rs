//! What a run did beside its results: its events and payments, and who wrote its log.

use viriya_crypto::Address;
use viriya_ledger::{self as ledger, Addendum, Fault, View};
use viriya_runtime::{self as runtime, Conclusion, Term};

use super::waiting::program_of;
use super::{Allowance, Full, GetReceipt, Read, Receipt, Refusal, Slips, Text, replies};

replies! {
    /// What a run did beside giving results and changing atoms. Each list is empty under protocol 1.
    #[derive(Default)]
    #[non_exhaustive]
    pub struct Effects {
        /// In the order in which they were emitted.
        #[serde(default)]
        pub events: Vec<Event>,
        /// Those that its program made, in order.
        #[serde(default)]
        pub payments: Vec<Payment>,
        /// For each line of `log`, the space that wrote it.
        #[serde(default)]
        pub log_spaces: Vec<Text<Address>>,
    }

    /// What a program has told the world.
    #[non_exhaustive]
    pub struct Event {
        /// The space that emitted it.
        pub space: Text<Address>,
        /// A ground term, as source text.
        pub term: String,
    }

    /// EOs that a program has moved.
    #[non_exhaustive]
    pub struct Payment {
        /// Who paid.
        pub from: Text<Address>,
        /// Whether that was from its space's purse, and not from its account.
        pub from_purse: bool,
        /// Who was paid.
        pub to: Text<Address>,
        /// Whether that was into its space's purse, and not into its account.
        pub to_purse: bool,
        /// How many EOs.
        pub amount: Text<u64>,
    }

    /// What came of a committed deployment, with all that it did.
    #[non_exhaustive]
    pub struct FullReceipt {
        /// How it ended.
        #[serde(flatten)]
        pub receipt: Receipt,
        /// In an abridged receipt, these are left out too.
        #[serde(flatten)]
        pub effects: Effects,
        /// The deployment's; empty if it has none.
        #[serde(default)]
        pub memo: String,
        /// Only `unreduced`, and not in a subscription.
        #[serde(flatten)]
        pub slips: Slips,
    }
}

impl Event {
    pub(super) fn new(space: Address, term: &Term) -> Self {
        Self { space: Text(space), term: term.to_string() }
    }
}

impl Payment {
    fn new(&runtime::Payment { from, to, amount, .. }: &runtime::Payment) -> Self {
        let (from_purse, to_purse) = (from.is_purse(), to.is_purse());
        Self { from: Text(from.address()), from_purse, to: Text(to.address()), to_purse, amount: Text(amount.0) }
    }
}

impl Effects {
    /// Those of a deployment, from protocol 2 on.
    pub fn of_receipt(receipt: &ledger::Receipt, addendum: &Addendum) -> Result<Self, Fault> {
        Ok(Self {
            events: addendum
                .events
                .iter()
                .map(|event| Ok(Event::new(event.space(), &event.term()?)))
                .collect::<Result<_, Fault>>()?,
            payments: addendum.payments.iter().map(Payment::new).collect(),
            log_spaces: log_spaces(&addendum.log_writers, receipt.signer, receipt.log.len()),
        })
    }

    /// Those of a run that is not kept, as the space `signer`.
    pub fn of_run(conclusion: &Conclusion, signer: Address) -> Self {
        let lines = conclusion.run.output.log.len();
        Self {
            events: conclusion.events.iter().map(|event| Event::new(event.space, &event.term)).collect(),
            payments: conclusion.payments.iter().map(Payment::new).collect(),
            log_spaces: log_spaces(&conclusion.log_writers, signer, lines),
        }
    }
}

fn log_spaces(writers: &[(u32, Address)], signer: Address, lines: usize) -> Vec<Text<Address>> {
    let (mut changes, mut writer) = (writers.iter().peekable(), signer);
    let of_line = |line| {
        writer = changes.next_if(|change| change.0 as usize == line).map_or(writer, |change| change.1);
        Text(writer)
    };
    (0..lines).map(of_line).collect()
}

impl FullReceipt {
    /// Prints the receipt of the deployment at `index` in the block of `header`.
    pub fn new(
        receipt: &ledger::Receipt,
        addendum: &Addendum,
        header: &ledger::Header,
        index: u32,
    ) -> Result<Self, Fault> {
        // Protocol 1 does not record who wrote a line.
        let has_addenda = header.protocol().map_err(Fault::new)?.has(runtime::Feature::Addenda);
        let effects = if has_addenda { Effects::of_receipt(receipt, addendum)? } else { Effects::default() };

        Ok(Self {
            receipt: Receipt::new(receipt, header, index)?,
            effects,
            memo: addendum.memo.clone(),
            slips: Slips::default(),
        })
    }
}

impl Read for Full<GetReceipt> {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<FullReceipt, Refusal> {
        let (at, receipt) = super::stored_receipt(view, self.0.id)?;
        let mut whole = FullReceipt::new(&receipt, &view.addendum(at)?, &view.header(at.height)?.0, at.index)?;
        if Slips::may_be_in(&whole.receipt.outcome)
            && let Some(program) = program_of(&view.deployment(at)?.deployment().action)?
        {
            whole.slips = whole.slips.with_unreduced(&Slips::calls(&program), &whole.receipt.outcome);
        }
        Ok(whole)
    }
}
