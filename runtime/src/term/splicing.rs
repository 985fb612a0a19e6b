//! The tail of a ground list, and one with a new head. A long one shares its elements with the list that it came from.

use super::list::{HAS_INERT, INERT, NORMAL};
use super::node::Node;
use super::{Items, List, Term};

fn flag(flag: u32, is_set: bool) -> u32 {
    if is_set { flag } else { 0 }
}

impl List {
    /// Whether its tail is longer than `short`, and the tail's size and marks follow from a look at the first two elements.
    #[inline]
    pub(crate) fn shares_tail(&self, short: u64) -> bool {
        let [head, second, ..] = self.items() else { return false };
        self.len() as u64 > short + 1
            && self.is_ground()
            && self.size() < u32::MAX.into()
            && (self.is_inert() || !head.has_inert() || second.has_inert())
    }

    /// For one that [shares its tail](List::shares_tail). That is inert if this is.
    #[inline]
    pub(crate) fn shared_tail(&self, is_normal: bool) -> Self {
        let size = (self.size() - self.items()[0].size()) as u32;
        Self(self.0.suffix(1, size, self.0.flags() & (INERT | HAS_INERT) | flag(NORMAL, is_normal)))
    }

    /// For any ground list with elements.
    pub(crate) fn copied_tail(&self, is_normal: bool) -> Term {
        let mut items = Items::with_capacity(self.len() - 1);
        self.items()[1..].iter().for_each(|item| items.push(item.copied()));
        let tail = Term::List(Self::new(items));
        let tail = if self.is_inert() { tail.marked_inert() } else { tail };
        if is_normal { tail.marked_normal() } else { tail }
    }

    /// Whether an element can be put in front of it without a copy.
    #[inline]
    pub(crate) fn has_room(&self) -> bool {
        self.0.room() > 0
    }

    /// For a ground list and head. One that is longer than `short` gives a list with room.
    #[inline]
    pub(crate) fn with_head(&self, head: &Term, short: u64, is_normal: bool) -> Self {
        let size = u32::try_from(self.size() + head.size()).unwrap_or(u32::MAX);
        // An inert list may have only literals in it.
        let has_inert = head.has_inert()
            || if self.is_inert() { self.items().iter().any(Term::has_inert) } else { self.has_inert() };
        let flags = flag(HAS_INERT, has_inert) | flag(NORMAL, is_normal);
        if self.len() as u64 > short {
            return Self(self.0.with_head(head.clone(), size, flags));
        }
        let mut items = Items::with_capacity(1 + self.len());
        items.push(head.copied());
        self.items().iter().for_each(|item| items.push(item.copied()));
        Self(Node::new(items, size, flags))
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use viriya_testing::for_all;

    use super::*;

    #[test]
    fn lists_that_share_memory_stay_equal_to_copies() {
        for_all(200, vec((0..8u8, 0..4usize, 0..1000usize), 0..120), |steps| {
            let mut lists = vec![(List::new(Items::new()), Vec::new())];
            for (kind, back, other) in steps {
                let (list, mut items) = lists[lists.len().saturating_sub(1 + back / 3)].clone();
                let made = match kind {
                    0 | 1 if list.shares_tail(2) => {
                        items.remove(0);
                        list.shared_tail(kind == 0)
                    }
                    2 => Term::List(list).marked_normal().elements().unwrap().clone(),
                    3 if lists.len() > 1 => {
                        lists.remove(other % lists.len());
                        continue;
                    }
                    _ => {
                        let inner = Some(&lists[other % lists.len()].0).filter(|inner| kind == 4 && inner.size() < 40);
                        let leaf =
                            if kind == 5 { Term::symbol("a").marked_inert() } else { Term::string(other.to_string()) };
                        items.insert(0, inner.cloned().map_or(leaf, Term::List));
                        list.with_head(&items[0], 2, false)
                    }
                };
                lists.push((made, items));
            }
            for (list, items) in lists {
                let copy = List::new(items.into());
                assert!(list.items() == copy.items());
                assert_eq!((list.size(), list.has_inert()), (copy.size(), copy.has_inert()));
            }
        });
    }
}
