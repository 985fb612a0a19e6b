//! Reading what a deployment is likely to, for the sake of the caches.

use viriya_runtime::{Eo, Fault, Feature};

use super::execute::{Around, Signed, execute};
use crate::chain::{Chain, Height, Verified};
use crate::state::{Overlay, StateView};

/// Nobody pays for a rehearsal, so it is kept short.
const MOST_EO: Eo = Eo(2_000_000);
const LARGEST_BYTES: usize = 16 << 10;

pub(crate) fn rehearse(chain: &Chain, state: &dyn StateView, height: Height, verified: &Verified) -> Result<(), Fault> {
    let (signer, deployment) = (verified.signer(), verified.deployment());
    deployment
        .action
        .counterparty()
        .iter()
        .chain([&signer])
        .try_for_each(|address| state.account(address).map(drop))?;
    // Only there do EOs bound the work.
    if !chain.protocol.has(Feature::WorkPrices) || verified.bytes().len() > LARGEST_BYTES {
        return Ok(());
    }
    let signed = Signed { signer, e: deployment.eo.min(MOST_EO), action: &deployment.action, rider: verified.rider() };
    let (run, mut overlay) =
        (execute(chain, state, height, &Around::default(), signed, None)?.run, Overlay::new(state));
    run.changes.iter().try_for_each(|change| overlay.change_space(change, signer, verified.id()))?;
    // The history needs what is deleted, which has not always been read.
    overlay.into_changes().iter().filter(|(_, value)| value.is_none()).try_for_each(|(key, _)| state.get(key).map(drop))
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;
    use std::collections::BTreeSet;
    use std::sync::Arc;

    use viriya_crypto::SecretKey;
    use viriya_runtime::syntax::parse_program;

    use super::*;
    use crate::chain::{Action, Deployment, Genesis, Status};
    use crate::state::Changes;
    use crate::transition::apply;

    struct Watched<'a>(&'a Changes, RefCell<BTreeSet<Vec<u8>>>);

    impl StateView for Watched<'_> {
        fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
            self.1.borrow_mut().insert(key.to_vec());
            StateView::get(self.0, key)
        }
    }

    #[test]
    fn it_reads_every_entry_of_the_deployments_own_that_the_block_reads_or_replaces() {
        let [token, holder] = [1, 2].map(|seed| SecretKey::from_seed(&[seed; 32]));
        let genesis = Genesis::new("test", [&token, &holder].map(|key| (key.address(), Eo(1 << 40))).into());
        let (chain, mut state) = (Chain::new(&genesis).unwrap(), genesis.first_state().unwrap());
        let run = |source: &str| Action::run(&parse_program(source).unwrap());
        let pay = |to: &SecretKey| run(&format!("!(call {} (transfer {} 5))", token.address(), to.address()));
        for (key, nonce, action) in [
            (&token, 0, run(include_str!("../../../fixtures/examples/token.metta"))),
            (&token, 1, pay(&holder)),
            (&holder, 0, pay(&token)),
            (&holder, 1, Action::Transfer { to: token.address(), amount: Eo(1) }),
        ] {
            let (genesis_hash, expiry) = (chain.genesis_hash, Deployment::NEVER_EXPIRES);
            let signed = Deployment { genesis_hash, nonce, expiry, eo: MOST_EO, action }.sign(key);
            let verified = Arc::new(Verified::new(signed, &chain.protocol.limits).unwrap());
            let [ahead, real] = [(); 2].map(|()| Watched(&state, RefCell::default()));
            rehearse(&chain, &ahead, Height(1), &verified).unwrap();
            let applied = apply(&chain, &real, Height(1), &[verified]).unwrap();
            assert_eq!(applied.receipts[0].status, Status::Ok);
            let (ahead, mut needed) = (ahead.1.into_inner(), real.1.into_inner());
            needed.extend(applied.changes.keys().filter(|key| state.get(*key).is_some_and(Option::is_some)).cloned());
            // The keys of one byte are the whole chain's.
            assert_eq!(needed.difference(&ahead).find(|key| key.len() > 1), None);
            state.extend(applied.changes.into_iter().filter(|(key, _)| key[0] != u8::MAX));
        }
    }
}
