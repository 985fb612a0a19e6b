//! Bringing deployments to whoever proposes next. A node sends each that a client gives it to all its
//! peers at once, and whatever is still pending after a while, again. Notices of an [`upgrade`](super::upgrade)
//! go the same way. A deployment that stands twice in a row is to take the place of any other with its nonce, which an earlier
//! release takes for a mere repeat.

use std::sync::Arc;
use std::time::Duration;

use commonware_p2p::{Blocker, CheckedSender, Receiver, Recipients, Sender};
use commonware_runtime::IoBuf;
use viriya_crypto::{Address, PublicKey, SecretKey};
use viriya_ledger::{ClockSetting, DeploymentId, Time, Verified, encode};

use super::time::{self, Calendar};
use super::upgrade::signed_notice;
use super::wire::{self, Peer, read_deployments};
use crate::mempool::{Mempool, WIDEST_LIMITS};
use crate::service::{IfTaken, Service};

/// Between two messages, which keeps them within the channel's quota.
const PAUSE: Duration = Duration::from_millis(10);
const REPEAT_INTERVAL: Duration = Duration::from_secs(1);
const BATCH_DEPLOYMENTS: usize = 1000;
/// A message ends with the deployment that takes it past this.
const BATCH_BYTES: usize = 256 << 10;
/// Two of a larger one would not fit in a message, so it replaces nothing at the peers.
const MOST_REPLACEMENT_BYTES: usize = 2 << 20;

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

pub async fn send(
    clock: impl Calendar,
    service: Arc<Service>,
    key: SecretKey,
    mut sender: impl Sender<PublicKey = Peer>,
) {
    let (mut repeat_at, mut repeated_signer, mut earlier) = (clock.current(), Address::default(), 0);
    loop {
        let admitted = service.admissions.get();
        let deployments = if clock.current() >= repeat_at {
            repeat_at = clock.current() + REPEAT_INTERVAL;
            let peers = sender.check(Recipients::All).map(|checked| checked.recipients()).unwrap_or_default();
            service.progress.set_peers(peers.iter().map(wire::public_key).collect());
            service.notices.age();
            // Queries see the time that a block would have.
            service.reader.clock().set(ClockSetting::Ahead(service.notices.clock_correction(service.reader.chain())));
            match service
                .ready_for()
                .map(|protocol| signed_notice(service.reader.chain(), &key, protocol, time::own(&clock, &service)))
            {
                Ok(Some(notice)) => _ = sender.send(Recipients::All, encode(&vec![notice]), false),
                Ok(None) => {}
                Err(fault) => service.fail(fault),
            }
            let mempool = service.mempool();
            let overdue = batch(&mempool, mempool.pending_since(earlier, repeated_signer));
            (earlier, repeated_signer) = (mempool.moment(), overdue.last().map_or(repeated_signer, |it| it.signer()));
            overdue
        } else {
            let mut unsent = service.unsent();
            let mempool = service.mempool();
            batch(&mempool, std::iter::from_fn(|| unsent.pop_front()).filter_map(|id| mempool.get(id)))
        };
        if !deployments.is_empty() {
            let signed: Vec<&[u8]> = deployments.iter().map(|deployment| deployment.bytes()).collect();
            sender.send(Recipients::All, encode(&signed), false);
            clock.sleep(PAUSE).await;
        } else if service.unsent().is_empty() {
            tokio::select! {
                biased;
                () = clock.sleep_until(repeat_at) => {}
                () = service.admissions.reaches(admitted + 1) => {}
            }
        }
    }
}

pub async fn receive(
    clock: impl Calendar,
    service: Arc<Service>,
    mut receiver: impl Receiver<PublicKey = Peer>,
    mut blocker: impl Blocker<PublicKey = Peer>,
) {
    while let Ok((peer, message)) = receiver.recv().await {
        if let Err(why) = admit(&service, wire::public_key(&peer), message, time::own(&clock, &service)) {
            tracing::warn!(%peer, why, "a peer sent what no node would, and is cut off for a while");
            blocker.block(peer);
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
        if !service.knows(DeploymentId::of(&bytes)) {
            let verified = Verified::new(bytes, WIDEST_LIMITS).map_err(|reason| reason.to_string())?;
            if !service.notices.hear(service.reader.chain(), sender, &verified, now) {
                let _ = service.admit(verified, if_taken);
            }
        }
    }
    Ok(())
}
