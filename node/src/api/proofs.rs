//! Proofs, as JSON that says what it proves.

use viriya_crypto::{Address, Hash};
use viriya_ledger::proof::{Leaf, Path};
use viriya_ledger::state::{Account, AtomRecord, Key, atom_hash};
use viriya_ledger::{Chain, DeploymentId, Endorsement, Height, Root, StateAt, ValidatorSet, View, encode};
use viriya_runtime::{Eo, Feature, Term};

use super::runs::parse_term;
use super::{Allowance, Bytes, CertifiedHandover, Full, GetAtoms, Header, Read, Refusal, Text, at, params, replies};

pub(super) const FORMAT: u32 = 1;
const LOOKING_FOR_PAYABLE: Eo = Eo(100_000);
const MOST_DESCENDANTS: usize = 10_000;

params! {
    /// A proof of an account, or that the address has none.
    pub struct ProveBalance {
        /// The address.
        pub address: Text<Address>,
        /// The head, if left out.
        #[serde(default)]
        pub height: Option<Text<u64>>,
    }

    /// A proof that a space holds an atom, or does not. Only the names of its variables may differ: the atom is not a pattern, and
    /// the absence of `(owner $x)` says nothing of `(owner ann)`.
    pub struct ProveAtom {
        /// The address.
        pub address: Text<Address>,
        /// Source text.
        pub atom: String,
        /// The head, if left out.
        #[serde(default)]
        pub height: Option<Text<u64>>,
    }
}

replies! {
    /// A claim about the state, and the hashes that lead from it to a header.
    pub struct Proof {
        /// The format: 1.
        pub viriya_proof: u32,
        /// The address.
        pub address: Text<Address>,
        /// Whether the state has the entry.
        pub present: bool,
        /// What is proved.
        #[serde(flatten)]
        pub claim: Claim,
        /// The block after which this holds.
        pub header: Header,
        /// If validators made that block and it has no certificate: those after it, up to the first that has one.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub descendants: Vec<Header>,
        /// From the root down.
        pub siblings: Vec<Text<Hash>>,
        /// For an absent entry, the one that is alone where it would be, if there is one.
        pub neighbour: Option<Neighbour>,
    }

    /// A proof, which may be of a purse too.
    #[non_exhaustive]
    pub struct FullProof {
        /// That of the account or the atom.
        #[serde(flatten)]
        pub proof: Proof,
        /// In a proof of a balance, from protocol 2 on, if the space holds EOs or a `(payable f)`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub purse: Option<PurseProof>,
        /// Those that lead from the genesis to the validators of its block.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub handovers: Vec<CertifiedHandover>,
    }

    /// What a space's purse holds, and the hashes that lead from that to the same root.
    #[non_exhaustive]
    pub struct PurseProof {
        /// The EOs in it. An empty purse has no entry.
        pub held: Text<u64>,
        /// From the root down.
        pub siblings: Vec<Text<Hash>>,
        /// For an empty purse, the entry that is alone where it would be, if there is one.
        pub neighbour: Option<Neighbour>,
    }

    /// What a proof says of its address.
    #[serde(tag = "kind", rename_all = "lowercase")]
    pub enum Claim {
        /// Its account, which is absent if every field is zero.
        Balance {
            /// The balance.
            eo: Text<u64>,
            /// The nonce of its next deployment.
            nonce: Text<u64>,
            /// The serial number of its space's next atom.
            next_serial: Text<u64>,
            /// Whether only its exports may change its space.
            sealed: bool,
            /// Whether the issuer has stopped it from signing.
            frozen: bool,
        },
        /// Its space holds an atom, or does not.
        Atom {
            /// The atom as source text.
            atom: String,
            /// Null if it does not.
            record: Option<Record>,
        },
    }

    /// One copy of an atom.
    pub struct Record {
        /// The atom's number in its space, which gives the order of adding.
        pub serial: Text<u64>,
        /// The address that signed the deployment.
        pub signer: Text<Address>,
        /// The deployment that added it.
        pub deployment: Text<Hash>,
        /// Its encoding, with any inert marks.
        pub term: Bytes,
    }

    /// Another entry of the state.
    pub struct Neighbour {
        /// The hash of its key.
        pub key_hash: Text<Hash>,
        /// The hash of its value.
        pub value_hash: Text<Hash>,
    }
}

fn atom_key(space: Address, atom: &Term) -> Key {
    Key::Atom { space, hash: atom_hash(atom), copy: 0 }
}

/// None are given if they would lead to no certificate.
pub(super) fn descendants(view: &View<'_>, height: Height) -> Result<Vec<Header>, Refusal> {
    let mut found = Vec::new();
    if view.chain.validators.is_empty() || view.certificate(height)?.is_some() {
        return Ok(found);
    }
    for later in (height.0 + 1..=view.head.height.0).take(MOST_DESCENDANTS) {
        let (header, endorsement) = view.header(Height(later))?;
        found.push(Header::new(&header, endorsement.as_ref()));
        if endorsement.is_some() {
            return Ok(found);
        }
    }
    Ok(Vec::new())
}

fn written(Path { siblings, neighbour }: Path) -> (Vec<Text<Hash>>, Option<Neighbour>) {
    let neighbour =
        neighbour.map(|leaf| Neighbour { key_hash: Text(leaf.key_hash), value_hash: Text(leaf.value_hash) });
    (siblings.into_iter().map(Text).collect(), neighbour)
}

fn path_of(siblings: &[Text<Hash>], neighbour: Option<&Neighbour>) -> Path {
    let neighbour = neighbour.map(|leaf| Leaf { key_hash: leaf.key_hash.0, value_hash: leaf.value_hash.0 });
    Path { siblings: siblings.iter().map(|sibling| sibling.0).collect(), neighbour }
}

impl FullProof {
    /// [`Proof::check`], and the same for the purse.
    pub fn check(&self) -> Result<(), &'static str> {
        self.proof.check()?;
        let Some(PurseProof { held, siblings, neighbour }) = &self.purse else { return Ok(()) };
        let root = path_of(siblings, neighbour.as_ref()).root_with_purse(self.proof.address.0, Eo(held.0));
        if root == Some(Root(self.proof.header.state_root.0)) {
            Ok(())
        } else {
            Err("what it claims of the purse does not lead to its root")
        }
    }
}

impl Proof {
    fn new(view: &View<'_>, at: &StateAt<'_>, address: Address, key: &Key, claim: Claim) -> Result<Self, Refusal> {
        let ((header, endorsement), (siblings, neighbour)) = (view.header(at.height)?, written(at.path(key)?));
        Ok(Self {
            viriya_proof: FORMAT,
            address: Text(address),
            present: claim.value().is_some(),
            claim,
            header: Header::new(&header, endorsement.as_ref()),
            descendants: descendants(view, at.height)?,
            siblings,
            neighbour,
        })
    }

    /// Checks that the claim holds in the state of `header`, and that the header is whole and its
    /// signature, if any, good. Whether to trust that header is for the caller to say.
    pub fn check(&self) -> Result<(), &'static str> {
        check_header(self.viriya_proof, &self.header)?;
        let key = match &self.claim {
            Claim::Balance { .. } => Key::Account(self.address.0),
            Claim::Atom { atom, .. } => {
                atom_key(self.address.0, &parse_term(atom).or(Err("its atom does not parse"))?.term)
            }
        };
        let (path, value) = (path_of(&self.siblings, self.neighbour.as_ref()), self.claim.value());
        let holds = value.is_some() == self.present
            && path.root(&key, value.as_deref()) == Some(Root(self.header.state_root.0));
        if holds { Ok(()) } else { Err("what it claims does not lead to its root") }
    }

    /// The header whose certificate is to make this one final.
    pub fn last_header(&self) -> &Header {
        self.descendants.last().unwrap_or(&self.header)
    }

    /// Checks that the genesis's validators made its header final. After a change of validators, use [`Header::check_finality`].
    pub fn check_finality(&self, chain: &Chain) -> Result<(), &'static str> {
        self.header.check_finality(&self.descendants, chain, &chain.first_set())
    }
}

pub(super) fn check_header(format: u32, header: &Header) -> Result<(), &'static str> {
    if format != FORMAT {
        return Err("it is in a format that this version of Viriya does not know");
    }
    let (header, endorsement) = header.decode().ok_or("its header's hash or signer is wrong")?;
    let is_forged = endorsement.as_ref().and_then(Endorsement::signature).is_some_and(|it| !it.holds_for(&header));
    if is_forged { Err("the signature on its header is wrong") } else { Ok(()) }
}

impl Header {
    /// Checks that `validators` made it final, by its own certificate or that of the last of `descendants`.
    /// [`CertifiedHandover::follow`] gives those of its epoch.
    pub fn check_finality(
        &self,
        descendants: &[Self],
        chain: &Chain,
        validators: &ValidatorSet,
    ) -> Result<(), &'static str> {
        let mut last = self.decode().ok_or("its header's hash is wrong")?;
        for descendant in descendants {
            let linked = descendant.decode().filter(|(header, _)| header.parent == last.0.hash());
            last = linked.ok_or("one of its headers is not the child of the one before")?;
        }
        let certificate = last.1.as_ref().and_then(Endorsement::certificate).ok_or("it leads to no certificate")?;
        validators.certifies(chain, &last.0, certificate)
    }
}

impl Claim {
    /// The entry that it says the state has.
    fn value(&self) -> Option<Vec<u8>> {
        match *self {
            Self::Balance { eo, nonce, next_serial, sealed, frozen } => {
                let account = Account { eo: Eo(eo.0), nonce: nonce.0, next_serial: next_serial.0, sealed, frozen };
                (account != Account::default()).then(|| encode(&account))
            }
            Self::Atom { ref record, .. } => record.as_ref().map(|Record { serial, signer, deployment, term }| {
                let deployment = DeploymentId(deployment.0);
                encode(&AtomRecord { serial: serial.0, signer: signer.0, deployment, term: term.0.clone() })
            }),
        }
    }
}

impl Read for ProveBalance {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<Proof, Refusal> {
        let (at, address) = (view.state_at(at(self.height))?, self.address.0);
        let Account { eo, nonce, next_serial, sealed, frozen } = at.state().account(&address)?;
        let claim =
            Claim::Balance { eo: Text(eo.0), nonce: Text(nonce), next_serial: Text(next_serial), sealed, frozen };
        Proof::new(view, &at, address, &Key::Account(address), claim)
    }
}

impl Read for Full<ProveBalance> {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<FullProof, Refusal> {
        let proof = self.0.answer(view, allowance)?;
        let (at, address) = (view.state_at(Some(Height(proof.header.height.0)))?, proof.address.0);
        let (held, payable) = (
            at.state().purse(&address)?,
            GetAtoms {
                address: proof.address,
                pattern: Some("(payable $f)".to_owned()),
                height: Some(proof.header.height),
                after: None,
                limit: Some(1),
            },
        );
        // Any other account's proof stays just as it was released.
        let may_hold = view.protocol_at(at.height)?.has(Feature::Purses)
            && payable
                .answer(view, Allowance { eo: allowance.eo.min(LOOKING_FOR_PAYABLE), ..allowance })
                .is_ok_and(|page| !page.atoms.is_empty());
        let path = (may_hold || held > Eo(0)).then(|| at.path_of_purse(address).map(written)).transpose()?;
        Ok(FullProof {
            proof,
            handovers: CertifiedHandover::before(view, at.height)?,
            purse: path.map(|(siblings, neighbour)| PurseProof { held: Text(held.0), siblings, neighbour }),
        })
    }
}

impl Read for Full<ProveAtom> {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<FullProof, Refusal> {
        let proof = self.0.answer(view, allowance)?;
        Ok(FullProof { handovers: CertifiedHandover::before(view, Height(proof.header.height.0))?, proof, purse: None })
    }
}

impl Read for ProveAtom {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<Proof, Refusal> {
        let (at, atom) = (view.state_at(at(self.height))?, parse_term(&self.atom)?.term);
        let key = atom_key(self.address.0, &atom);
        let record = at.state().read(&key)?.map(|AtomRecord { serial, signer, deployment, term }| Record {
            serial: Text(serial),
            signer: Text(signer),
            deployment: Text(deployment.0),
            term: Bytes(term),
        });
        Proof::new(view, &at, self.address.0, &key, Claim::Atom { atom: atom.to_string(), record })
    }
}
