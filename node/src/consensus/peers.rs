//! Who may connect, and where each validator is.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use commonware_p2p::{Address, AddressableTrackedPeers, Ingress};
use commonware_utils::ordered::Map;
use viriya_crypto::PublicKey;
use viriya_ledger::{Fault, Genesis, Member, ValidatorSet, View};

use super::wire::{self, Peer};
use crate::api::Text;
use crate::config;

/// A peer is known by its key, wherever it calls from.
const ANYWHERE: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::UNSPECIFIED), 0);
/// The validators of so many earlier epochs may still connect, as followers.
const REMEMBERED_EPOCHS: u64 = 8;

/// What the chain says of who belongs.
#[derive(Clone, PartialEq)]
pub struct Roster {
    pub present: ValidatorSet,
    /// Those who may be validators next, and then those who were lately.
    guests: Vec<Member>,
}

impl Roster {
    pub fn new(view: &View<'_>, candidates: Option<ValidatorSet>) -> Result<Self, Fault> {
        let (present, mut guests) = (view.validators()?, candidates.map(|set| set.members).unwrap_or_default());
        for epoch in (present.epoch.saturating_sub(REMEMBERED_EPOCHS)..present.epoch).rev() {
            let is_new = |it: &Member| !guests.iter().any(|guest| guest.key == it.key);
            guests.extend(Vec::from_iter(view.validators_in(epoch)?.members.into_iter().filter(is_new)));
        }
        guests.retain(|guest| !present.has(guest.key));
        guests.truncate(Genesis::MOST_VALIDATORS);
        Ok(Self { present, guests })
    }
}

/// What the operator says of it.
pub struct Directory {
    me: PublicKey,
    listed: BTreeMap<PublicKey, Ingress>,
    followers: Vec<PublicKey>,
}

fn ingress(text: &str) -> Option<Ingress> {
    let named = || {
        let (host, port) = text.rsplit_once(':')?;
        Some(Ingress::Dns { host: host.try_into().ok()?, port: port.parse().ok()? })
    };
    text.parse().ok().map(Ingress::Socket).or_else(named)
}

impl Directory {
    /// A listed key that is no validator's may be one's at a later height, so that alone is no slip.
    pub fn new(config: &config::Consensus, present: &ValidatorSet, me: PublicKey) -> Result<Self, String> {
        let entry = |(Text(key), address): (&Text<PublicKey>, &String)| {
            let malformed = || format!("the address of validator {key} is {address:?}, and must be HOST:PORT");
            Ok((*key, ingress(address).ok_or_else(malformed)?))
        };
        let listed: BTreeMap<_, _> =
            config.validators.iter().filter(|it| it.0.0 != me).map(entry).collect::<Result<_, String>>()?;
        let followers = Vec::from_iter(config.followers.iter().map(|key| key.0));
        listed.keys().chain(&followers).try_for_each(|key| wire::peer(key).map(drop)).map_err(|it| it.to_string())?;

        let is_unknown = |it: &&Member| it.key != me && it.address.is_empty() && !listed.contains_key(&it.key);
        let unknown = present.members.iter().find(is_unknown).filter(|_| present.has(me));
        let stranger = listed.keys().find(|key| !present.has(**key));
        let slip = match (stranger, unknown) {
            (Some(key), _) => {
                Some(format!("`consensus.validators` has {key}, which is not a validator at this height"))
            }
            (_, Some(member)) => Some(format!("`consensus.validators` has no address for validator {}", member.key)),
            _ => None,
        };
        match slip {
            // After a change, a node may be a validator that was set up as a follower. The others then call it.
            Some(slip) if unknown.is_some() && present.epoch == 0 => return Err(slip),
            Some(slip) => tracing::warn!("{slip}"),
            None => {}
        }
        if !present.has(me) && listed.is_empty() && present.members.iter().all(|it| it.address.is_empty()) {
            return Err(format!(
                "this node's key, {me}, is not a validator's; to follow the chain, it needs --follow URL, or the address \
                 of a validator in `consensus.validators`"
            ));
        }
        Ok(Self { me, listed, followers })
    }

    /// No roster gives more.
    pub fn most_peers(&self) -> usize {
        1 + 2 * Genesis::MOST_VALIDATORS + self.listed.len() + self.followers.len()
    }

    /// The first are called and asked for blocks, and the second may call.
    pub fn peers(&self, Roster { present, guests }: &Roster) -> AddressableTrackedPeers<Peer> {
        let address_of = |it: &Member| self.listed.get(&it.key).cloned().or_else(|| ingress(&it.address));
        let entry = |(key, ingress): (PublicKey, Option<Ingress>)| {
            let ingress = ingress.filter(|_| key != self.me).unwrap_or(Ingress::Socket(ANYWHERE));
            Some((wire::peer(&key).ok()?, Address::Asymmetric { ingress, egress: ANYWHERE }))
        };
        let validators = present.members.iter().map(|it| (it.key, address_of(it)));
        let validators = validators.filter(|(_, address)| address.is_some() || present.has(self.me));
        let primary = validators.chain(self.listed.iter().map(|(key, address)| (*key, Some(address.clone()))));
        let others = guests.iter().filter(|it| it.key != self.me).map(|it| (it.key, address_of(it)));
        let secondary = others.chain(self.followers.iter().map(|key| (*key, None)));
        AddressableTrackedPeers::new(
            Map::from_iter_dedup(primary.filter_map(entry)),
            Map::from_iter_dedup(secondary.filter_map(entry)),
        )
    }
}
