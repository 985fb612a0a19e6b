//! What subscribers are told of each block.

use std::sync::OnceLock;

use viriya_crypto::Address;
use viriya_ledger::{Committed, Fault, Header, Receipt};

use crate::api;

/// Subscribers get a receipt without its results and log if those are larger.
const LARGEST_NEWS_BYTES: usize = 128 << 10;

/// A committed block, for subscribers.
pub struct News {
    pub head: api::Head,
    header: Header,
    receipts: Vec<ReceiptNews>,
}

struct ReceiptNews {
    receipt: Receipt,
    parties: Vec<Address>,
    /// Made by the first subscriber that needs it.
    shown: OnceLock<Result<api::Receipt, Fault>>,
    is_abridged: bool,
}

impl News {
    pub fn new(block: Committed) -> Self {
        let (header, briefs) = (block.header, Vec::from_iter(block.briefs()));
        let news = |(mut receipt, parties): (Receipt, _)| {
            let is_abridged = borsh::object_length(&receipt).is_ok_and(|bytes| bytes > LARGEST_NEWS_BYTES);
            if is_abridged {
                (receipt.queries, receipt.log) = Default::default();
            }
            ReceiptNews { receipt, parties, shown: OnceLock::new(), is_abridged }
        };
        let receipts = block.applied.receipts.into_iter().zip(block.applied.parties).map(news).collect();
        Self { head: api::Head::new(api::Header::new(&header, block.endorsement.as_ref()), &briefs), header, receipts }
    }

    pub fn receipts(&self, party: Option<Address>) -> impl Iterator<Item = &Result<api::Receipt, Fault>> {
        let numbered = self.receipts.iter().zip(0..);
        numbered.filter(move |(news, _)| party.is_none_or(|party| news.parties.contains(&party))).map(
            |(news, index)| {
                let shown = || api::Receipt::new(&news.receipt, &self.header, index);
                news.shown.get_or_init(|| shown().map(|shown| api::Receipt { abridged: news.is_abridged, ..shown }))
            },
        )
    }
}
