//! Listing a space a page at a time, with where each atom came from.

use viriya_crypto::Address;
use viriya_runtime::{Bucket, Fault, Filter, Halt, Term};

use super::index::BucketId;
use super::spaces::{BySerial, atom_hash, serial_key, stored_term};
use super::{AtomRecord, Key, Spaces, StateView};

/// A page ends once its atoms have this many bytes.
const PAGE_BYTES: usize = 4 << 20;

/// An atom of a listing.
pub struct ListedAtom {
    /// The atom, decoded.
    pub term: Term,
    /// Where it came from.
    pub record: AtomRecord,
}

/// Some of a space's atoms.
#[derive(Default)]
pub struct Page {
    /// Oldest first.
    pub atoms: Vec<ListedAtom>,
    /// The serial number to go on after, unless no later atom matches.
    pub next: Option<u64>,
}

/// Why a page cannot be made.
#[derive(Debug, thiserror::Error)]
pub enum ListingError {
    /// One atom took the whole budget.
    #[error("matching this pattern on one term takes more work than a listing may do")]
    TooCostly,
    /// A fault of this machine.
    #[error(transparent)]
    Fault(#[from] Fault),
}

impl From<Halt> for ListingError {
    fn from(halt: Halt) -> Self {
        if let Halt::Fault(fault) = halt { Self::Fault(fault) } else { Self::TooCostly }
    }
}

/// Up to `most` atoms of `space` that pass `filter` and have a serial number above `after`, oldest
/// first. The page ends early if it is large, or the filter's budget is spent.
pub fn list_atoms(
    state: &dyn StateView,
    space: Address,
    mut filter: Option<Filter<'_>>,
    after: Option<u64>,
    most: usize,
) -> Result<Page, ListingError> {
    let buckets = filter.as_mut().map_or(Ok(vec![Bucket::All]), |filter| filter.buckets(space, &Spaces(state)))?;
    let serials = |bucket| BucketId::new(&space, bucket).serials(state, after).map(Iterator::peekable);
    let mut buckets = buckets.iter().map(serials).collect::<Result<Vec<_>, _>>()?;
    let (mut atoms, mut bytes, mut examined) = (Vec::new(), 0, None);
    loop {
        // A fault has no serial number, and so comes first.
        let heads = buckets.iter_mut().filter_map(|bucket| Some((bucket.peek()?.as_ref().ok().copied(), bucket)));
        let Some(serial) = heads.min_by_key(|(serial, _)| *serial).and_then(|(_, bucket)| bucket.next()).transpose()?
        else {
            return Ok(Page { atoms, next: None });
        };
        let BySerial { copy, term: encoded } = state.require(&serial_key(&space, serial))?;
        let (term, variables) = stored_term(&encoded)?;
        match filter.as_mut().map_or(Ok(true), |filter| filter.matches(&term, variables)) {
            Ok(false) => {}
            Ok(true) if atoms.len() < most && bytes < PAGE_BYTES => {
                bytes += encoded.len();
                atoms.push(ListedAtom {
                    record: state.require(&Key::Atom { space, hash: atom_hash(&term), copy })?,
                    term,
                });
            }
            Err(halt) if examined.is_none() => return Err(halt.into()),
            Ok(true) | Err(_) => return Ok(Page { atoms, next: examined }),
        }
        examined = Some(serial);
    }
}
