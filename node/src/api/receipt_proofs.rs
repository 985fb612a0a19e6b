//! Proofs of receipts, by which a payee knows that it was paid.

use viriya_crypto::{Address, Hash, Sibling, root_from_path};
use viriya_ledger::{Action, Receipt, Status, Verified, View};
use viriya_runtime::Protocol;

use super::proofs::{FORMAT, check_header, descendants};
use super::{
    Allowance, Bytes, CertifiedHandover, Code, Effects, Event, Header, Payment, Read, Refusal, Text, params, replies,
};

params! {
    /// A proof of a deployment's receipt, with its payments and events.
    pub struct ProveReceipt {
        /// The deployment's id.
        pub id: Text<Hash>,
    }
}

replies! {
    /// A receipt, and the hashes that lead from it to a header.
    #[non_exhaustive]
    pub struct ReceiptProof {
        /// The format: 1.
        pub viriya_proof: u32,
        /// What `leaf` and `transfer` say.
        #[serde(flatten)]
        pub claim: ReceiptClaim,
        /// The receipt's encoding, and then its addendum's.
        pub leaf: Bytes,
        /// The signed deployment, if it is a transfer. A receipt has only its id.
        pub transfer: Option<Bytes>,
        /// From the leaf up to the receipts root.
        pub path: Vec<Step>,
        /// That of its block.
        pub header: Header,
        /// If validators made that block and it has no certificate: those after it, up to the first that has one.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub descendants: Vec<Header>,
        /// Those that lead from the genesis to the validators of its block.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub handovers: Vec<CertifiedHandover>,
    }

    /// What a proof says of a deployment.
    #[non_exhaustive]
    pub struct ReceiptClaim {
        /// `receipt`.
        pub kind: String,
        /// The deployment's id.
        pub id: Text<Hash>,
        /// The address that signed it.
        pub signer: Text<Address>,
        /// `ok`, `failed`, `out-of-eo` or `suspended`.
        pub status: String,
        /// The EOs that were paid for running it.
        pub eo_used: Text<u64>,
        /// Empty if it has none.
        pub memo: String,
        /// Those that its program made, or the transfer that it is, if that took effect.
        pub payments: Vec<Payment>,
        /// In the order in which they were emitted.
        pub events: Vec<Event>,
    }

    /// A sibling on the way to a root.
    #[non_exhaustive]
    pub struct Step {
        /// Whether it is hashed before what is below it.
        pub is_left: bool,
        /// Its hash.
        pub hash: Text<Hash>,
    }
}

impl ReceiptClaim {
    fn of(leaf: &Bytes, transfer: Option<&Bytes>) -> Result<Self, &'static str> {
        let (receipt, addendum) = Receipt::from_leaf(&leaf.0).ok_or("its leaf is no receipt")?;
        let Effects { events, mut payments, .. } =
            Effects::of_receipt(&receipt, &addendum).or(Err("its leaf has an event that is no term"))?;
        if let Some(signed) = transfer {
            let signed =
                Verified::new(signed.0.clone(), &Protocol::LATEST.limits).ok().filter(|it| it.id() == receipt.id);
            let Some(&Action::Transfer { to, amount }) = signed.as_ref().map(|it| &it.deployment().action) else {
                return Err("its transfer is not that of its receipt");
            };
            let (from, to, amount) = (Text(receipt.signer), Text(to), Text(amount.0));
            let paid = Payment { from, from_purse: false, to, to_purse: false, amount };
            payments.extend((receipt.status == Status::Ok).then_some(paid));
        }
        Ok(Self {
            kind: ReceiptProof::KIND.to_owned(),
            id: Text(receipt.id.0),
            signer: Text(receipt.signer),
            status: receipt.status.name().to_owned(),
            eo_used: Text(receipt.eo_used.0),
            memo: addendum.memo,
            payments,
            events,
        })
    }
}

impl ReceiptProof {
    /// What tells it from a proof of the state.
    pub const KIND: &'static str = "receipt";

    /// Checks that the block of `header` has such a receipt, and that the header is whole and its signature, if any, good.
    /// Whether to trust that header is for the caller to say, and a state root is not enough for that.
    pub fn check(&self) -> Result<(), &'static str> {
        check_header(self.viriya_proof, &self.header)?;
        let sibling = |step: &Step| if step.is_left { Sibling::Left(step.hash.0) } else { Sibling::Right(step.hash.0) };
        if root_from_path(&self.leaf.0, self.path.iter().map(sibling)) != self.header.receipts_root.0 {
            return Err("its receipt does not lead to its receipts root");
        }
        let holds = ReceiptClaim::of(&self.leaf, self.transfer.as_ref())? == self.claim;
        if holds { Ok(()) } else { Err("what it claims is not what its receipt says") }
    }
}

impl Read for ProveReceipt {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<ReceiptProof, Refusal> {
        let at = super::position(view, self.id)?;
        let ((leaf, path), (header, endorsement), signed) =
            (view.receipt_path(at)?, view.header(at.height)?, view.deployment(at)?);
        let is_transfer = matches!(signed.deployment().action, Action::Transfer { .. });
        let (leaf, transfer) = (Bytes(leaf), is_transfer.then(|| Bytes(signed.bytes().to_vec())));
        let step = |sibling| {
            let (Sibling::Left(hash) | Sibling::Right(hash)) = sibling;
            Step { is_left: sibling == Sibling::Left(hash), hash: Text(hash) }
        };
        Ok(ReceiptProof {
            viriya_proof: FORMAT,
            claim: ReceiptClaim::of(&leaf, transfer.as_ref()).map_err(|why| Refusal::of(Code::LedgerFault, why))?,
            leaf,
            transfer,
            path: path.into_iter().map(step).collect(),
            header: Header::new(&header, endorsement.as_ref()),
            descendants: descendants(view, at.height)?,
            handovers: CertifiedHandover::before(view, at.height)?,
        })
    }
}
