//! The validators, their changes, and what those mean for a proof.

use std::collections::BTreeMap;

use viriya_crypto::{Hash, PublicKey, Signature};
use viriya_ledger::{self as ledger, Chain, Endorsement, FinalHandover, Height, Member, Time, ValidatorSet, View};

use super::{Allowance, Bytes, Header, Read, Refusal, Text, Vote, params, replies};
use crate::Approval;

params! {
    /// The validators, and the changes that some of them have signed.
    pub struct GetValidators {}
}

replies! {
    /// Who makes the next block. A verifier who trusts this answer can keep it as a checkpoint.
    #[non_exhaustive]
    pub struct Validators {
        /// The hash of the genesis, which identifies the chain.
        pub genesis_hash: Text<Hash>,
        /// How often the validators have changed.
        pub epoch: Text<u64>,
        /// The first height that is theirs.
        pub first_height: Text<u64>,
        /// In the order of their bytes. Empty if a single node makes the blocks.
        pub validators: Vec<Text<PublicKey>>,
        /// Those that a change has given an address.
        pub addresses: Vec<Validator>,
        /// How many must agree on a block, or on a change.
        pub quorum: u32,
        /// Those that this node has heard of. With no node, only that of the home's own validator.
        pub changes: Vec<PendingChange>,
    }

    /// A key, and where its node listens.
    #[non_exhaustive]
    pub struct Validator {
        /// What it votes with.
        pub public_key: Text<PublicKey>,
        /// `HOST:PORT`, or empty.
        pub address: String,
    }

    /// A change that is not made yet.
    #[non_exhaustive]
    pub struct PendingChange {
        /// Those that it adds, or gives another address.
        pub add: Vec<Validator>,
        /// Those that it removes.
        pub remove: Vec<Text<PublicKey>>,
        /// The validators that have signed it.
        pub signed_by: Vec<Text<PublicKey>>,
    }

    /// What a block that ends an epoch has in place of deployments.
    #[non_exhaustive]
    pub struct Handover {
        /// The one that it begins.
        pub epoch: Text<u64>,
        /// Those who take over, in the order of their keys.
        pub validators: Vec<Validator>,
        /// The signatures of a quorum of those who hand over.
        pub approvals: Vec<Vote>,
    }

    /// A handover that its validators have made final.
    #[non_exhaustive]
    pub struct CertifiedHandover {
        /// The change.
        #[serde(flatten)]
        pub handover: Handover,
        /// Its block's time, in Unix seconds.
        pub time: Text<u64>,
        /// That of its block, with a certificate.
        pub header: Header,
    }
}

impl Validator {
    fn new(member: &Member) -> Self {
        Self { public_key: Text(member.key), address: member.address.clone() }
    }
}

impl Validators {
    /// As the ledger has them.
    pub fn set(&self) -> ValidatorSet {
        let address = |key| self.addresses.iter().find(|it| it.public_key == key).map(|it| it.address.clone());
        let member = |key: &Text<PublicKey>| Member::new(key.0, address(*key).unwrap_or_default());
        ValidatorSet::new(self.epoch.0, self.validators.iter().map(member).collect())
    }

    /// `heard` are the approvals of other validators.
    pub(crate) fn new(view: &View<'_>, heard: Vec<Approval>) -> Result<Self, Refusal> {
        let (present, mut signers) = (view.validators()?, BTreeMap::<_, Vec<_>>::new());
        for approval in heard.into_iter().chain(Approval::recorded(view.home(), view.chain, &present)) {
            signers.entry(approval.set).or_default().push(approval.validator);
        }
        let change = |(set, mut signers): (ValidatorSet, Vec<PublicKey>)| {
            signers.sort();
            PendingChange {
                add: set.members.iter().filter(|it| !present.members.contains(it)).map(Validator::new).collect(),
                remove: present.keys().filter(|key| !set.has(*key)).map(Text).collect(),
                signed_by: signers.into_iter().map(Text).collect(),
            }
        };
        Ok(Self {
            genesis_hash: Text(view.chain.genesis_hash),
            epoch: Text(present.epoch),
            first_height: Text(view.handover(present.epoch)?.map_or(0, |it| it.header.height.next().0)),
            validators: present.keys().map(Text).collect(),
            addresses: present.members.iter().filter(|it| !it.address.is_empty()).map(Validator::new).collect(),
            quorum: present.quorum() as u32,
            changes: signers.into_iter().filter(|(set, _)| set.epoch > present.epoch).map(change).collect(),
        })
    }
}

impl Read for GetValidators {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<Validators, Refusal> {
        Validators::new(view, Vec::new())
    }
}

impl Handover {
    pub(crate) fn new(ledger::Handover { set, approvals, .. }: &ledger::Handover) -> Self {
        let vote =
            |(place, signature): &(u32, Signature)| Vote { validator: *place, signature: Bytes(signature.0.into()) };
        let validators = set.members.iter().map(Validator::new).collect();
        Self { epoch: Text(set.epoch), validators, approvals: approvals.iter().map(vote).collect() }
    }

    pub(crate) fn decode(&self) -> Option<ledger::Handover> {
        let members = self.validators.iter().map(|it| Member::new(it.public_key.0, it.address.clone()));
        let approval = |it: &Vote| Some((it.validator, Signature(it.signature.0.as_slice().try_into().ok()?)));
        let approvals = self.approvals.iter().map(approval).collect::<Option<_>>()?;
        Some(ledger::Handover::new(ValidatorSet::new(self.epoch.0, members.collect()), approvals))
    }
}

impl CertifiedHandover {
    /// Those that lead from the genesis to the validators of the block at `height`.
    pub(crate) fn before(view: &View<'_>, height: Height) -> Result<Vec<Self>, Refusal> {
        Self::up_to(view, view.epoch_of(height)?)
    }

    pub(crate) fn up_to(view: &View<'_>, epoch: u64) -> Result<Vec<Self>, Refusal> {
        let written = |FinalHandover { handover, time, header, certificate, .. }| Self {
            handover: Handover::new(&handover),
            time: Text(time.0),
            header: Header::new(&header, Some(&Endorsement::Certified(certificate))),
        };
        Ok(view.handovers_to(epoch)?.into_iter().map(written).collect())
    }

    fn decode(&self) -> Option<FinalHandover> {
        let (header, Some(Endorsement::Certified(certificate))) = self.header.decode()? else { return None };
        Some(FinalHandover::new(self.handover.decode()?, Time(self.time.0), header, certificate))
    }

    /// The validators that `handovers` lead to from `trusted`, which are the genesis's or a checkpoint's. Earlier handovers are not read.
    pub fn follow(handovers: &[Self], chain: &Chain, mut trusted: ValidatorSet) -> Result<ValidatorSet, &'static str> {
        let first = trusted.epoch;
        if handovers.last().map_or(0, |last| last.handover.epoch.0) < first {
            return Err("it is from before the checkpoint");
        }
        for next in handovers.iter().skip_while(|it| (1..=first).contains(&it.handover.epoch.0)) {
            trusted.follow(chain, &next.decode().ok_or("a change of validators is malformed")?)?;
        }
        Ok(trusted)
    }
}
