//! What subscribers are told of each block.

use std::sync::OnceLock;

use viriya_crypto::Address;
use viriya_ledger::{Addendum, Committed, Fault, Header, Receipt};

use crate::api::{self, FullReceipt, Text, Timed};

/// Subscribers get a receipt without its results, log and effects if those are larger.
const LARGEST_NEWS_BYTES: usize = 128 << 10;

/// A committed block, for subscribers.
pub struct News {
    pub head: Timed<api::Head>,
    header: Header,

    receipts: Vec<ReceiptNews>,
}

struct ReceiptNews {
    receipt: Receipt,
    addendum: Addendum,
    parties: Vec<Address>,
    /// Made by the first subscriber that needs it.
    shown: OnceLock<Result<FullReceipt, Fault>>,
    is_abridged: bool,
}

impl News {
    pub fn new(block: Committed) -> Result<Self, Fault> {
        let (header, time, briefs) = (block.header, block.applied.time(), Vec::from_iter(block.briefs()));
        let addenda: Vec<_> = (0..briefs.len()).map(|index| block.applied.addendum(index)).collect::<Result<_, _>>()?;
        let news = |((mut receipt, mut addendum), parties): ((Receipt, Addendum), _)| {
            let is_abridged =
                borsh::object_length(&(&receipt, &addendum)).is_ok_and(|bytes| bytes > LARGEST_NEWS_BYTES);
            if is_abridged {
                (receipt.queries, receipt.log, addendum.events, addendum.payments, addendum.log_writers) =
                    Default::default();
            }
            ReceiptNews { receipt, addendum, parties, shown: OnceLock::new(), is_abridged }
        };
        let receipts = block.applied.receipts.into_iter().zip(addenda).zip(block.applied.parties).map(news).collect();
        let head = api::Head::new(api::Header::new(&header, block.endorsement.as_ref()), &briefs);
        Ok(Self { head: Timed { block: head, time: time.map(|time| Text(time.0)) }, header, receipts })
    }

    pub fn receipts(&self, party: Option<Address>) -> impl Iterator<Item = &Result<FullReceipt, Fault>> {
        let numbered = self.receipts.iter().zip(0..);
        numbered.filter(move |(news, _)| party.is_none_or(|party| news.parties.contains(&party))).map(
            |(news, index)| {
                news.shown.get_or_init(|| {
                    let mut shown = FullReceipt::new(&news.receipt, &news.addendum, &self.header, index)?;
                    shown.receipt.abridged = news.is_abridged;
                    Ok(shown)
                })
            },
        )
    }
}
