//! Finding and following events.

use viriya_crypto::{Address, Hash};
use viriya_ledger::{EventPosition, EventSearch, FoundEvent, Height, LedgerError, View};

use super::runs::parse_pattern;
use super::{Allowance, Event, Read, Refusal, Text, params, replies};

params! {
    /// A page of the events that a space has emitted, oldest first. A page may be short, or empty, and still have a `next`.
    #[non_exhaustive]
    pub struct GetEvents {
        /// The space's address.
        pub address: Text<Address>,
        /// Source text of a term that the events must unify with.
        #[serde(default)]
        pub pattern: Option<String>,
        /// The first height to include; the first that this node has, if left out.
        #[serde(default)]
        pub from_height: Option<Text<u64>>,
        /// The last height to include; the head, if left out or not reached yet.
        #[serde(default)]
        pub to_height: Option<Text<u64>>,
        /// The `next` of the page before, or an event's `position`.
        #[serde(default)]
        pub after: Option<Text<EventPosition>>,
        /// 100, if left out.
        #[serde(default)]
        pub limit: Option<u32>,
        /// If there are none yet, wait up to this long for one; at most 30000.
        #[serde(default)]
        pub wait_ms: Option<u32>,
    }

    /// Sends a space's events in order: first those that are stored, and then each new one. After a reconnection, pass the
    /// last `position` as `after`, and none is missed or repeated.
    #[non_exhaustive]
    pub struct SubscribeEvents {
        /// The space's address.
        pub address: Text<Address>,
        /// Source text of a term that the events must unify with.
        #[serde(default)]
        pub pattern: Option<String>,
        /// The first height to include. Without this or `after`, it is that of the next block.
        #[serde(default)]
        pub from_height: Option<Text<u64>>,
        /// The `position` of the last event that the client has.
        #[serde(default)]
        pub after: Option<Text<EventPosition>>,
    }
}

replies! {
    /// A page of a space's events.
    #[non_exhaustive]
    pub struct Events {
        /// Oldest first.
        pub events: Vec<ListedEvent>,
        /// Null on the last page.
        pub next: Option<Text<EventPosition>>,
        /// The last height that the pages cover.
        pub height: Text<u64>,
        /// 0, or the height of the snapshot that the ledger began with. It knows only what came after that.
        #[serde(default)]
        pub first_height: Text<u64>,
    }

    /// An event, and where it is.
    #[non_exhaustive]
    pub struct ListedEvent {
        /// Who said what.
        #[serde(flatten)]
        pub event: Event,
        /// That of its block.
        pub height: Text<u64>,
        /// The id of the deployment in which it was emitted.
        pub deployment: Text<Hash>,
        /// Its place in the chain.
        pub position: Text<EventPosition>,
    }
}

impl GetEvents {
    /// The first page of all that `address` has emitted.
    pub fn of(address: Address) -> Self {
        let (pattern, from_height, to_height, after, limit, wait_ms) = Default::default();
        Self { address: Text(address), pattern, from_height, to_height, after, limit, wait_ms }
    }

    /// Makes this ask for what comes after `page`, in blocks to come if that was the last.
    pub fn go_past(&mut self, page: &Events) {
        let end = page.next.unwrap_or(Text(EventPosition::end_of(Height(page.height.0))));
        self.after = self.after.max(Some(end));
    }
}

impl Read for GetEvents {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<Events, Refusal> {
        let pattern = self.pattern.as_deref().map(parse_pattern).transpose()?;
        let from_height = self.from_height.map(|height| EventPosition::start_of(Height(height.0)));
        let from = from_height.max(self.after.map(|after| after.0.next()));
        // Leaving out what a snapshot lacks would look as if there had been nothing.
        let first = view.first()?;
        if let Some(asked) =
            from.map(|from| from.deployment.height).filter(|asked| first > Height(0) && *asked <= first)
        {
            return Err(LedgerError::BeforeSnapshot { asked, first }.into());
        }
        let height = self.to_height.map_or(view.head.height, |to| Height(to.0).min(view.head.height));
        let mut search = EventSearch::new(self.address.0, from.unwrap_or_default()..=EventPosition::end_of(height));
        (search.pattern, search.rows, search.most) = (pattern.as_ref(), allowance.page(self.limit), allowance.eo);
        let page = view.events(&search)?;
        let listed = |FoundEvent { position, deployment, term, .. }| ListedEvent {
            event: Event::new(self.address.0, &term),
            height: Text(position.deployment.height.0),
            deployment: Text(deployment.0),
            position: Text(position),
        };
        Ok(Events {
            events: page.events.into_iter().map(listed).collect(),
            next: page.next.map(Text),
            height: Text(height.0),
            first_height: Text(first.0),
        })
    }
}
