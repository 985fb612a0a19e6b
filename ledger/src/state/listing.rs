//! Listing a space a page at a time, with where each atom came from.

use viriya_crypto::Address;
use viriya_runtime::term::Dialect;
use viriya_runtime::{Bucket, Fault, Filter, Halt, Input, Protocol, Term};

use super::index::BucketId;
use super::spaces::{BySerial, atom_hash, serial_key};
use super::{AtomRecord, Key, Spaces, StateView};

pub struct ListedAtom {
    pub term: Term,
    pub record: AtomRecord,
}

#[derive(Debug, thiserror::Error)]
pub enum ListingError {
    #[error("matching this pattern takes more work than a deployment may do")]
    TooCostly,
    #[error(transparent)]
    Fault(#[from] Fault),
}

impl From<Halt> for ListingError {
    fn from(halt: Halt) -> Self {
        if let Halt::Fault(fault) = halt { Self::Fault(fault) } else { Self::TooCostly }
    }
}

/// Up to `most` atoms of `space` that unify with `pattern` and have a serial number above `after`,
/// oldest first.
pub fn list_atoms(
    state: &dyn StateView,
    protocol: &'static Protocol,
    space: Address,
    pattern: Option<&Input>,
    after: Option<u64>,
    most: usize,
) -> Result<Vec<ListedAtom>, ListingError> {
    let mut filter = pattern.map(|pattern| Filter::new(pattern, protocol));
    let buckets = match &mut filter {
        Some(filter) => filter.buckets(space, &Spaces(state))?,
        None => vec![Bucket::All],
    };
    let mut page = Vec::new();
    for bucket in &buckets {
        let full = page.len().saturating_add(most);
        for serial in BucketId::new(&space, bucket).serials(state, after)? {
            if page.len() == full {
                break;
            }
            let BySerial { copy, term } = state.require(&serial_key(&space, serial?))?;
            let (term, variables) = Term::decode(&term, Dialect::Stored)
                .map_err(|error| Fault::new(format!("an atom of {space} is damaged: {error}")))?;
            if filter.as_mut().map_or(Ok(true), |filter| filter.matches(&term, variables))? {
                page.push(ListedAtom {
                    record: state.require(&Key::Atom { space, hash: atom_hash(&term), copy })?,
                    term,
                });
            }
        }
    }
    page.sort_by_key(|atom| atom.record.serial);
    page.truncate(most);
    Ok(page)
}
