//! The chain that a command works on: a ledger on this disk, or a node.

use std::path::Path;
use std::sync::Arc;

use viriya_crypto::{Address, Hash};
use viriya_ledger::source::Source;
use viriya_ledger::{Access, ClockSetting, DeploymentId, HomeError, Ledger, LedgerError, Time, Verified};
use viriya_node::api::{self, Allowance, Bytes, DeploymentState, DeploymentStatus, FullReceipt, Read, Refusal, Text};
use viriya_node::{Client, RemoteChain};
use viriya_runtime::{Eo, Input, InputKind, syntax};

use crate::args::Place;
use crate::code::Code;
use crate::failure::Failure;
use crate::report::{note, note_slips};

/// The user's own machine does the work, so only a page's memory needs a bound.
const ALLOWANCE: Allowance = Allowance { eo: Eo(u64::MAX), rows: 200_000 };
const WAIT_MS: u32 = 30_000;
/// No mempool holds more, so a node that lists more is not to be believed.
const MOST_PENDING: usize = 2_000_000;

pub enum Connection {
    Local(Box<Ledger>),
    Remote(Client),
}

pub fn open_ledger(home: &Path, access: Access) -> Result<Ledger, Failure> {
    Ledger::open(home, access).map_err(|error| Failure::from(error).at(home))
}

pub fn open_frozen(home: &Path) -> Result<Ledger, Failure> {
    Ledger::open_frozen(home).map_err(|error| Failure::from(error).at(home))
}

pub fn client(url: &str) -> Result<Client, Failure> {
    Client::new(url).map_err(|why| Failure::usage(Code::Usage, format!("--node: {why}")))
}

/// The nodes that `flag` names, to take a chain from.
pub fn sources(flag: &str, urls: &[String]) -> Result<Vec<Client>, Failure> {
    urls.iter()
        .map(|url| Client::prompt(url).map_err(|why| Failure::usage(Code::Usage, format!("{flag}: {why}"))))
        .collect()
}

impl Connection {
    pub fn open(place: &Place, access: Access) -> Result<Self, Failure> {
        match Self::open_with(place, |home| open_ledger(home, access))? {
            Self::Local(ledger) if access == Access::Write && !ledger.chain().validators.is_empty() => {
                Err(Failure::usage(Code::Usage, "only its validators make this chain's blocks: use --node URL"))
            }
            connection => Ok(connection),
        }
    }

    /// The ledger in `home`, or the node that has it open.
    pub fn to_home(home: &Path) -> Result<Self, Failure> {
        match Ledger::open(home, Access::Read) {
            Ok(ledger) => Ok(Self::Local(Box::new(ledger))),
            Err(LedgerError::Home(HomeError::Node(url))) => Client::new(&url)
                .map(Self::Remote)
                .map_err(|why| Failure::usage(Code::InUse, format!("its node cannot be asked: {why}")).at(home)),
            Err(error) => Err(Failure::from(error).at(home)),
        }
    }

    /// For reading, even if a node has the home.
    pub fn open_frozen(place: &Place) -> Result<Self, Failure> {
        Self::open_with(place, open_frozen)
    }

    /// A flag outranks both variables.
    fn open_with(place: &Place, open: impl FnOnce(&Path) -> Result<Ledger, Failure>) -> Result<Self, Failure> {
        let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty());
        let from_variable = || variable("VIRIYA_NODE").filter(|_| place.home.is_none())?.into_string().ok();
        if let Some(url) = place.node.clone().or_else(from_variable) {
            return client(&url).map(Self::Remote);
        }
        let home = place.home.clone().or_else(|| variable("VIRIYA_HOME").map(Into::into));
        let home = home.ok_or_else(|| Failure::usage(Code::Usage, "name a chain with --home DIR or --node URL"))?;
        Ok(Self::Local(Box::new(open(&home)?)))
    }

    pub fn source(&self) -> Box<dyn Source + '_> {
        match self {
            Self::Local(ledger) => Box::new(ledger.reader()),
            Self::Remote(client) => Box::new(RemoteChain(client)),
        }
    }

    pub fn read<M: Read>(&self, params: M) -> Result<M::Reply, Refusal> {
        match self {
            Self::Local(ledger) => params.answer(&ledger.view(), ALLOWANCE),
            Self::Remote(client) => client.call(&params),
        }
    }

    pub fn page<M: api::Traced>(&self, call: M, page: api::Page) -> Result<api::Trace, Refusal> {
        let mut reply = self.read(call.with_page(page))?;
        let trace =
            M::trace_in(&mut reply).ok_or_else(|| Refusal::of(api::Code::NodeFault, "the node gave no trace"))?;
        Ok(api::Trace {
            lines: std::mem::take(&mut trace.lines),
            next: trace.next,
            profile: std::mem::take(&mut trace.profile),
        })
    }

    /// Shows `sink` each line of a trace for as long as it says to go on, and gives the profile.
    pub fn trace<M: api::Traced>(
        &self,
        call: M,
        mut sink: impl FnMut(&api::TraceLine) -> bool,
    ) -> Result<Vec<api::Share>, Refusal> {
        if let Self::Local(ledger) = self {
            return call.stream(&ledger.view(), ALLOWANCE, 0, |line| sink(&line));
        }
        let mut after = None;
        loop {
            let page = self.page(call.clone(), api::Page { after, limit: None })?;
            after = page.next;
            if !page.lines.iter().all(&mut sink) || after.is_none() {
                return Ok(page.profile);
            }
        }
    }

    pub fn next_nonce(&self, address: Address) -> Result<u64, Refusal> {
        Ok(match self {
            Self::Local(ledger) => ledger.state().account(&address)?.nonce,
            Self::Remote(client) => client.call(&api::GetNextNonce { address: Text(address) })?.nonce.0,
        })
    }

    /// The account at the head, and how many of its deployments are pending.
    pub fn unsettled(&self, address: Address) -> Result<(api::Balance, u64), Refusal> {
        // Asked first, so that one which is committed in between is in the balance.
        let next = self.next_nonce(address)?;
        let account = self.read(api::GetBalance { address: Text(address), height: None })?;
        let pending = next.saturating_sub(account.nonce.0);
        Ok((account, pending))
    }

    /// Makes this the time of a home's next block, and of estimates for it.
    pub fn set_time(&self, time: Time) -> Result<(), Failure> {
        let Self::Local(ledger) = self else {
            return Err(Failure::usage(
                Code::Usage,
                "--time needs --home; on a development node, use `viriya dev time`",
            ));
        };
        let admitted = ledger.state().time()?.admits(ledger.view().next_protocol()?, Some(time));
        admitted.map_err(|error| Refusal::of(api::Code::BadTime, format!("--time: {error}")))?;
        ledger.reader().clock().set(ClockSetting::Stopped(time));
        Ok(())
    }

    /// Up to `most` atoms of a space at the head that unify with `pattern`, and whether those are all.
    pub fn atoms(&self, space: Address, pattern: &str, most: usize) -> Result<(Vec<Input>, bool), Refusal> {
        let (mut found, pattern) = (Vec::new(), Some(pattern.to_owned()));
        let mut request = api::GetAtoms { address: Text(space), pattern, height: None, after: None, limit: None };
        loop {
            let page =
                self.read(api::GetAtoms { limit: Some((most - found.len()).min(10_000) as u32), ..request.clone() })?;
            for atom in page.atoms.iter().take(most - found.len()) {
                let read = syntax::parse_term(&atom.atom)
                    .map_err(|_| Refusal::of(api::Code::NodeFault, "the node gave an atom that is no term"))?;
                found.push(Input { kind: InputKind::Atom, ..read });
            }
            if page.next.is_none() || found.len() == most {
                return Ok((found, page.next.is_none()));
            }
            (request.height, request.after) = (Some(page.height), page.next);
        }
    }

    /// Those of `address`, or of everyone. A ledger has no mempool.
    pub fn pending(&self, address: Option<Address>) -> Result<Vec<api::Waiting>, Refusal> {
        let (Self::Remote(client), mut found, mut cursor) = (self, Vec::new(), None) else { return Ok(Vec::new()) };
        loop {
            let page = client.call(&api::GetPending { address: address.map(Text), cursor, limit: Some(u32::MAX) })?;
            found.extend(page.deployments);
            cursor = page.next;
            if cursor.is_none() || found.len() > MOST_PENDING {
                return Ok(found);
            }
        }
    }

    /// What the deployment says, if it is in the mempool.
    pub fn waiting(&self, id: Text<Hash>) -> Result<Option<api::Signed>, Refusal> {
        let Self::Remote(client) = self else { return Ok(None) };
        match client.call(&api::GetWaiting { id }) {
            Err(refusal) if matches!(refusal.kind(), api::Code::NotFound | api::Code::UnknownMethod) => Ok(None),
            found => found.map(Some),
        }
    }

    /// As [`Connection::submit`], and gives the deployment whose place it took.
    pub fn replace(&mut self, deployment: &Arc<Verified>) -> Result<(api::Submitted, Option<Text<Hash>>), Failure> {
        let Self::Remote(client) = self else { return Ok((self.submit(deployment)?, None)) };
        let reply = client.call(&api::Replace { signed: Bytes(deployment.bytes().to_vec()) });
        reply.map(|reply| (reply.submitted, reply.replaced)).map_err(|refusal| unsubmitted(refusal, deployment.id()))
    }

    /// Says how far back the ledger knows, if `refusal` is that it has no such deployment.
    pub fn unfound(&self, refusal: Refusal) -> Failure {
        let status = (refusal.kind() == api::Code::NotFound).then(|| self.read(api::GetStatus {}).ok()).flatten();
        status.into_iter().fold(refusal.into(), |failure, it| failure.with("first_height", it.first_height.to_string()))
    }

    /// On a ledger, this commits it in a block of its own.
    pub fn submit(&mut self, deployment: &Arc<Verified>) -> Result<api::Submitted, Failure> {
        let id = Text(deployment.id().0);
        match self {
            Self::Local(ledger) => {
                let now = ledger.reader().clock().now();
                let height = Text(ledger.commit_at(now, std::slice::from_ref(deployment))?.header.height.0);
                Ok(api::Submitted {
                    status: DeploymentStatus { id, state: DeploymentState::Committed { height } },
                    is_new: true,
                })
            }
            Self::Remote(client) => client
                .call(&api::Submit { signed: Bytes(deployment.bytes().to_vec()) })
                .map_err(|refusal| unsubmitted(refusal, deployment.id())),
        }
    }

    /// `None` for a ledger, which has no mempool.
    pub fn state_of(&self, id: DeploymentId, wait_ms: u32) -> Result<Option<DeploymentState>, Refusal> {
        let Self::Remote(client) = self else { return Ok(None) };
        Ok(Some(client.call(&api::GetDeploymentStatus { id: Text(id.0), wait_ms: Some(wait_ms) })?.state))
    }

    /// The receipt of a deployment that was submitted, once it has one.
    pub fn wait(&self, id: DeploymentId) -> Result<FullReceipt, Failure> {
        if matches!(self, Self::Remote(_)) {
            note(&format!("waiting for {id}; Ctrl-C does not withdraw it"));
        }
        let mut wait_ms = 0;
        loop {
            match self.state_of(id, wait_ms).map_err(|refusal| in_doubt(refusal, id))? {
                Some(DeploymentState::Held { missing_nonce }) => note(&format!("{id} waits for nonce {missing_nonce}")),
                Some(DeploymentState::Pending) => {}
                Some(DeploymentState::Dropped { code, message }) => {
                    let refusal = Refusal::named(&code, format!("the node dropped {id}: {message}"));
                    return Err(Failure::from(refusal).with("id", id.to_string()));
                }
                _ => {
                    let whole = self
                        .read(api::Full(api::GetReceipt { id: Text(id.0) }))
                        .map_err(|refusal| in_doubt(refusal, id))?;
                    note_slips(&whole.slips, &whole.receipt.outcome.results);
                    return Ok(whole);
                }
            }
            wait_ms = WAIT_MS;
        }
    }
}

fn unsubmitted(refusal: Refusal, id: DeploymentId) -> Failure {
    let may_have_arrived = matches!(refusal.kind(), api::Code::NodeFault | api::Code::LedgerFault);
    if may_have_arrived { in_doubt(refusal, id) } else { refusal.into() }
}

/// Deploying again would pay again, so the user must learn how to find out first.
fn in_doubt(refusal: Refusal, id: DeploymentId) -> Failure {
    let message = format!("{refusal}; if the deployment was committed, `viriya receipt {id}` shows it");
    Failure::from(Refusal { message, ..refusal }).with("id", id.to_string())
}
