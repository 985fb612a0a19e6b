//! Bringing deployments to whoever proposes next. A node sends each that a client gives it to all its
//! peers at once, and whatever is still pending after a while, again. [Notices](super::notices) and [approvals](super::approvals)
//! go the same way. A deployment that stands twice in a row is to take the place of any other with its nonce, which an earlier
//! release takes for a mere repeat.

use std::sync::Arc;
use std::time::Duration;

use commonware_p2p::{Blocker, CheckedSender, Receiver, Recipients, Sender};
use commonware_runtime::{IoBuf, Spawner};
use tokio::sync::mpsc;
use viriya_crypto::{Address, PublicKey, SecretKey};
use viriya_ledger::{ClockSetting, DeploymentId, Time, Verified, encode};

use super::approvals;
use super::backlogs::{Backlogs, Counted};
use super::notices::signed_notice;
use super::time::{self, Calendar};
use super::wire::{self, Peer, read_deployments};
use crate::mempool::{Mempool, WIDEST_LIMITS};
use crate::service::{IfTaken, Service};

/// Between two messages, which keeps them within the channel's quota.
const PAUSE: Duration = Duration::from_millis(10);
const NOTICE_INTERVAL: Duration = Duration::from_secs(1);
/// What is pending is repeated no sooner than it would have crossed a link of 1 Mbit/s, up to a limit.
const TIME_FOR_A_BYTE: Duration = Duration::from_micros(8);
const LONGEST_REPEAT_INTERVAL: Duration = Duration::from_secs(30);
const BATCH_DEPLOYMENTS: usize = 1000;
/// A message ends with the deployment that takes it past this.
const BATCH_BYTES: usize = 256 << 10;
/// Two of a larger one would not fit in a message, so it replaces nothing at the peers.
const MOST_REPLACEMENT_BYTES: usize = 2 << 20;
/// Once so much waits to be sent to a peer, it is left out. Blocks would queue behind more.
const MOST_UNSENT_BYTES: usize = 1 << 20;
/// Once so much of a peer's waits to be checked, more is dropped.
const MOST_UNREAD_BYTES: usize = 8 << 20;
fn batch<'a>(mempool: &Mempool, deployments: impl Iterator<Item = &'a Arc<Verified>>) -> Vec<Arc<Verified>> {
    let (mut batch, mut bytes) = (Vec::new(), 0);
    for deployment in deployments {
        let size = deployment.bytes().len();
        let copies = 1 + usize::from(size <= MOST_REPLACEMENT_BYTES && mempool.is_replacement(deployment.id()));
        bytes += copies * size;
        batch.extend(std::iter::repeat_n(deployment.clone(), copies));
        if batch.len() + 2 > BATCH_DEPLOYMENTS || bytes > BATCH_BYTES {
            break;
        }
    }
    batch
}

fn connected(sender: &mut impl Sender<PublicKey = Peer>) -> Vec<Peer> {
    sender.check(Recipients::All).map(|checked| checked.recipients()).unwrap_or_default()
}

/// Takes stock of the peers, and tells them how this validator stands.
fn give_notice(clock: &impl Calendar, service: &Service, key: &SecretKey, sender: &mut impl Sender<PublicKey = Peer>) {
    let (chain, validators) = (service.reader.chain(), service.validators());
    service.progress.set_peers(connected(sender).iter().map(wire::public_key).collect());
    service.notices.age(&validators);
    // Queries see the time that a block would have.
    service.reader.clock().set(ClockSetting::Ahead(service.notices.clock_correction(&validators)));
    match service.ready_for() {
        Ok(protocol) if validators.has(service.public_key) => {
            let notice = signed_notice(chain, key, protocol, time::own(clock, service), service.progress.stance());
            let words = Vec::from_iter([notice].into_iter().chain(approvals::own_word(service)));
            sender.send(Recipients::All, encode(&words), true);
        }
        Ok(_) => {}
        Err(fault) => service.fail(fault),
    }
}

pub async fn send(
    clock: impl Calendar,
    service: Arc<Service>,
    key: SecretKey,
    mut sender: impl Sender<PublicKey = Peer>,
) {
    let (mut notice_at, mut repeated_at, mut backlogs) = (clock.current(), clock.current(), Backlogs::default());
    let (mut repeated_signer, mut earlier) = (Address::default(), 0);
    loop {
        let (admitted, now) = (service.admissions.get(), clock.current());
        let deployments = if now >= notice_at {
            notice_at = now + NOTICE_INTERVAL;
            give_notice(&clock, &service, &key, &mut sender);
            let mempool = service.mempool();
            let crossing = TIME_FOR_A_BYTE * mempool.pending_bytes().try_into().unwrap_or(u32::MAX);
            if now < repeated_at + crossing.min(LONGEST_REPEAT_INTERVAL) {
                continue;
            }
            let overdue = batch(&mempool, mempool.pending_since(earlier, repeated_signer));
            (earlier, repeated_signer) = (mempool.moment(), overdue.last().map_or(repeated_signer, |it| it.signer()));
            repeated_at = now;
            overdue
        } else {
            let mut unsent = service.unsent();
            let mempool = service.mempool();
            batch(&mempool, std::iter::from_fn(|| unsent.pop_front()).filter_map(|id| mempool.get(id)))
        };
        if !deployments.is_empty() {
            let message = IoBuf::from(encode(&Vec::from_iter(deployments.iter().map(|deployment| deployment.bytes()))));
            let peers = connected(&mut sender);
            backlogs.send(&mut sender, peers, &message, MOST_UNSENT_BYTES);
            clock.sleep(PAUSE).await;
        } else if service.unsent().is_empty() {
            tokio::select! {
                biased;
                () = clock.sleep_until(notice_at) => {}
                () = service.admissions.reaches(admitted + 1) => {}
            }
        }
    }
}

pub async fn receive(
    context: impl Calendar + Spawner,
    service: Arc<Service>,
    mut receiver: impl Receiver<PublicKey = Peer>,
    mut blocker: impl Blocker<PublicKey = Peer>,
) {
    let ((queue, mut unread), mut backlogs) = (mpsc::unbounded_channel::<(Peer, Counted)>(), Backlogs::default());
    let (checking, progress) = (service.clone(), &service.progress);
    context.child("checking").dedicated().spawn(|clock| async move {
        while let Some((peer, message)) = unread.recv().await {
            let now = time::own(&clock, &checking);
            if let Err(why) = admit(&checking, wire::public_key(&peer), message.0.clone(), now) {
                tracing::warn!(%peer, why, "a peer sent what no node would, and is cut off for a while");
                blocker.block(peer);
            }
        }
    });
    while let Ok((peer, message)) = receiver.recv().await {
        progress.hear(wire::public_key(&peer));
        if backlogs.add(&peer, message, MOST_UNREAD_BYTES).is_some_and(|counted| queue.send((peer, counted)).is_err()) {
            return;
        }
    }
}

/// An error is the peer's fault. A refusal by the mempool is not, since the peer's state and limits may differ.
fn admit(service: &Service, sender: PublicKey, mut message: IoBuf, now: Time) -> Result<(), String> {
    let signed = read_deployments(&mut message, WIDEST_LIMITS).map_err(|error| error.to_string())?;
    if !message.is_empty() || signed.len() > BATCH_DEPLOYMENTS {
        return Err("the message is too long".to_owned());
    }
    let mut signed = signed.into_iter().peekable();
    while let Some(bytes) = signed.next() {
        let if_taken = if signed.next_if_eq(&bytes).is_some() { IfTaken::Replace } else { IfTaken::Refuse };
        // A validator's word comes last, so a message has at most one.
        let is_word = signed.peek().is_none() && approvals::hear(service, sender, &bytes);
        if !is_word && !service.knows(DeploymentId::of(&bytes)) {
            let verified = Verified::new(bytes, WIDEST_LIMITS).map_err(|reason| reason.to_string())?;
            if !service.notices.hear(&service.validators(), sender, &verified, now) {
                let _ = service.admit(verified, if_taken);
            }
        }
    }
    Ok(())
}
