//! Running one simplex after another.
//!
//! An epoch ends with its handover, and the next begins once that is in the ledger. A node that missed it learns so from its peers' word of their
//! epoch, and is sent the handover's certificate, from which marshal fetches the rest.

mod closing;
mod patience;
mod recovery;
mod routing;
mod schedule;
mod voting;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use commonware_codec::Encode;
use commonware_consensus::simplex::types::Certificate;
use commonware_p2p::{Blocker, Receiver, Recipients, Sender};
use commonware_runtime::Handle;
use patience::{Hold, Patience};
use recovery::Recovery;
use routing::{Router, Sign};
pub use schedule::Schedule;
use viriya_ledger::{Fault, LedgerError, ValidatorSet};
pub use voting::Parts;

use super::approvals;
use super::clocks::Stopwatch;
use super::engine::{Conduct, Runtime};
use super::notices::Stance;
use super::peers::Roster;
use super::retimed::Retimed;
use super::wire::{self, Digest, Peer, Scheme};

/// What this node has signed in epoch 0, and with a number after it in a later one.
const VOTES: &str = "votes";
const TICKS_IN_A_TIMEOUT: u32 = 8;
const TELLING_INTERVAL: Duration = Duration::from_secs(1);
/// Certificates are repeated less often among more validators than this, since both they and their readers are more.
const FEW_VALIDATORS: usize = 8;

pub struct Conductor<E, A, B, S, R> {
    parts: Parts<A, B>,
    router: Router<S, R>,
    admit: Box<dyn FnMut(&Roster) + Send>,
    /// The epoch and the candidates that `admit` was last told of.
    admitted: Option<(u64, Option<ValidatorSet>)>,
    validators: Arc<ValidatorSet>,
    stopwatch: Arc<Stopwatch<E>>,
    patience: Patience,
    /// Until it may vote.
    recovery: Option<Recovery>,
    /// If it started with no record of its votes: the height that it had then.
    blank_at: Option<u64>,
    /// The peers whose word of their epoch has been answered since the last tick.
    answered: BTreeSet<Peer>,
    told_at: SystemTime,
    repeated_at: SystemTime,
    starts: u64,
}

impl<E: Runtime, A: Conduct<E>, B, S, R> Conductor<E, A, B, S, R>
where
    B: Blocker<PublicKey = Peer>,
    S: Sender<PublicKey = Peer>,
    R: Receiver<PublicKey = Peer>,
{
    pub async fn new(
        context: E,
        parts: Parts<A, B>,
        admit: Box<dyn FnMut(&Roster) + Send>,
        channels: [(S, R); 3],
    ) -> Result<Self, Fault> {
        let (is_blank, now) = (!recovery::has_record(&context, &parts.prefix).await, context.current());
        let (validators, head) = (parts.service.validators(), parts.head.get());
        if is_blank && head > 0 && validators.has(parts.service.public_key) {
            tracing::warn!("this validator has no record of its votes, and waits until it is safe to vote");
        }
        parts.service.progress.set_stance(Stance { is_holding: false, is_blank, is_waiting: is_blank });
        let mut this = Self {
            parts,
            router: Router::new(channels),
            admit,
            admitted: None,
            validators,
            stopwatch: Arc::new(Stopwatch::new(context)),
            patience: Patience::new(now),
            recovery: is_blank.then(Recovery::default),
            blank_at: is_blank.then_some(head),
            answered: BTreeSet::new(),
            told_at: now,
            repeated_at: now,
            starts: 0,
        };
        this.admit_peers().map(|()| this)
    }

    pub async fn run(mut self, context: E) {
        if let Err(error) = self.conduct(&context).await {
            self.parts.service.fail(Fault::new(error));
        }
    }

    async fn conduct(&mut self, context: &E) -> Result<(), LedgerError> {
        let (service, head) = (self.parts.service.clone(), self.parts.head.clone());
        let (mut simplex, mut tick_at) = (self.start(context)?, context.current());
        loop {
            let height = head.get();
            let mut is_outdated = service.validators().epoch > self.validators.epoch;
            if context.current() >= tick_at {
                tick_at = context.current() + service.config.consensus.leader_timeout() / TICKS_IN_A_TIMEOUT;
                is_outdated |= self.tick(context).await?;
            }
            if is_outdated {
                simplex.abort();
                simplex = self.start(context)?;
            }
            tokio::select! {
                biased;
                _ = &mut simplex => return Ok(()),
                () = head.reaches(height + 1) => {}
                () = context.sleep_until(tick_at) => {}
                heard = self.router.next() => {
                    let Some((peer, sign)) = heard else { return Ok(()) };
                    service.progress.hear(wire::public_key(&peer));
                    sign.map_or(Ok(()), |sign| self.heed(peer, sign, context.current()))?;
                }
            }
        }
    }

    fn start(&mut self, context: &E) -> Result<Handle<()>, LedgerError> {
        (self.validators, self.starts) = (self.parts.service.validators(), self.starts + 1);
        self.admit_peers()?;
        self.stopwatch.hold(false);
        let channels = self.router.open(self.validators.epoch);
        self.tell_epoch(context.current());
        let context =
            Retimed::new(context.child("voting").with_attribute("start", self.starts), self.stopwatch.clone());
        self.parts.start(context, &self.validators, self.recovery.is_none(), channels)
    }

    fn admit_peers(&mut self) -> Result<(), Fault> {
        let service = &self.parts.service;
        let wanted = (self.validators.epoch, approvals::candidates(service));
        if self.admitted.as_ref() != Some(&wanted) {
            (self.admit)(&Roster::new(&service.reader.view()?, wanted.1.clone())?);
            self.admitted = Some(wanted);
        }
        Ok(())
    }

    /// Nobody can be behind a node in epoch 0.
    fn tell_epoch(&mut self, now: SystemTime) {
        self.told_at = now;
        if self.validators.epoch > 0 {
            self.router.tell_epoch(Recipients::All);
        }
    }

    fn heed(&mut self, peer: Peer, sign: Sign, now: SystemTime) -> Result<(), LedgerError> {
        let (service, present) = (&self.parts.service, self.validators.epoch);
        match sign {
            Sign::Voted(round) => {
                let key = wire::public_key(&peer);
                self.recovery.iter_mut().for_each(|recovery| recovery.hear(key, round, &self.validators));
                if self.validators.has(key) {
                    self.patience.follow(&service.progress.turn(), now, service.config.consensus.leader_timeout());
                    self.patience.hear_vote((round.epoch().get(), round.view().get()));
                }
            }
            Sign::InEpoch(epoch) if epoch == present || !self.answered.insert(peer.clone()) => {}
            Sign::InEpoch(epoch) if epoch > present => self.router.tell_epoch(Recipients::One(peer)),
            Sign::InEpoch(epoch) => {
                let view = service.reader.view()?;
                let (ending, validators) = (view.handover(epoch + 1)?, view.validators_in(epoch)?);
                if let Some(it) = ending.and_then(|it| wire::finalization(&validators, &it.header, &it.certificate)) {
                    let certificate = Certificate::<Scheme, Digest>::Finalization(it).encode();
                    self.router.send_certificate(Recipients::One(peer), certificate.into());
                }
            }
        }
        Ok(())
    }

    /// Says whether this node may now vote, and could not before.
    async fn tick(&mut self, context: &E) -> Result<bool, LedgerError> {
        let (service, now) = (self.parts.service.clone(), context.current());
        let (turn, members) = (service.progress.turn(), &self.validators.members);
        self.patience.follow(&turn, now, service.config.consensus.leader_timeout());
        let is_member = self.validators.has(service.public_key);
        let hold = match is_member && self.recovery.is_none() {
            true => {
                let leader = members[(turn.epoch.wrapping_add(turn.view) % members.len() as u64) as usize].key;
                self.patience.hold(&service, &turn, leader, now)
            }
            false => Hold::None,
        };
        self.stopwatch.hold(hold != Hold::None);

        // A resting chain sends no votes, so a node that is behind would not find out.
        if hold == Hold::AtRest
            && now >= self.repeated_at + TELLING_INTERVAL * members.len().div_ceil(FEW_VALIDATORS) as u32
        {
            self.repeated_at = now;
            turn.latest.into_iter().flatten().for_each(|(_, it)| self.router.send_certificate(Recipients::All, it));
        }
        if now >= self.told_at + TELLING_INTERVAL {
            self.tell_epoch(now);
        }
        self.answered.clear();
        self.admit_peers()?;

        let end = self.recovery.as_ref().map(|it| it.end(&service, self.patience.lasted(now))).transpose()?.flatten();
        if let Some(why) = end {
            recovery::begin_record(context, &self.parts.prefix).await?;
            self.recovery = None;
            is_member.then(|| tracing::info!(why, "this validator votes from now on"));
        }
        let is_waiting = self.recovery.is_some();
        service.progress.set_stance(Stance {
            is_holding: hold != Hold::None || (!is_member && patience::are_others_holding(&service)),
            is_blank: is_waiting || self.blank_at == Some(self.parts.head.get()),
            is_waiting,
        });
        Ok(end.is_some())
    }
}
