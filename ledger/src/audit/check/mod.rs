//! Checking that a ledger agrees with itself, without executing anything, in bounded memory.

mod blocks;
mod entries;
mod indexes;

pub use entries::Totals;
pub(crate) use entries::survey;
pub(crate) use indexes::build_indexes;
use viriya_crypto::{Domain, Hash};
use viriya_runtime::Fault;

use crate::ledger::{Ledger, LedgerError, View};
use crate::state::describe_key;
use crate::storage::tree::{Tree, visit_leaves};

/// More than this many are counted, and not listed.
const MOST_PROBLEMS: usize = 100;

/// The part of a ledger that a problem is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Area {
    /// Headers, deployments and receipts.
    Blocks,
    /// The state tree.
    Tree,
    /// The state's keys and values.
    Entries,
    /// The sum of all EOs.
    Conservation,
    /// What is derived from the atoms.
    Indexes,
}

impl Area {
    /// As reports give it.
    pub fn name(self) -> &'static str {
        ["blocks", "tree", "entries", "conservation", "indexes"][self as usize]
    }
}

/// What a check found.
#[derive(Debug, Default)]
pub struct Report {
    /// What the state holds.
    pub totals: Totals,
    /// How many entries the indexes should have.
    pub index_entries: u64,
    /// How many entries of the indexes were written anew or deleted.
    pub mended: u64,
    /// The first problems, in words.
    pub problems: Vec<(Area, String)>,
    /// How many there are in all.
    pub problem_count: u64,
}

/// Is told of each problem.
type Complain<'a> = dyn FnMut(Area, String) + 'a;

impl Report {
    /// What cannot be read is a problem too, and the other areas are still checked.
    fn examine<T: Default>(
        &mut self,
        area: Area,
        check: impl FnOnce(&mut Complain<'_>) -> Result<T, LedgerError>,
    ) -> T {
        let mut complain = |area, what| {
            self.problem_count += 1;
            if self.problems.len() < MOST_PROBLEMS {
                self.problems.push((area, what));
            }
        };
        check(&mut complain).unwrap_or_else(|error| {
            complain(area, error.to_string());
            T::default()
        })
    }
}

impl Ledger {
    /// With `rebuild`, the indexes are made right, if all that they are made from is.
    pub fn check(&mut self, rebuild: bool) -> Result<Report, LedgerError> {
        let (mut report, view) = (Report::default(), self.view());
        let tree = Tree::new(self.database.clone(), Some(&self.head), self.tree.most_bytes);
        report.examine(Area::Tree, |complain| Ok(check_tree(&view, tree, complain)?));
        report.totals =
            report.examine(Area::Entries, |complain| survey(&view.moment, &view.head, &view.genesis()?, complain));
        // Trouble with the scratch space is no problem of the ledger's, so it is passed on.
        if report.problem_count == 0 {
            let expected = indexes::Expected::new(&view, self.state.most_bytes)?;
            let mending = rebuild.then_some(&*self.database);
            (report.index_entries, report.mended) =
                report.examine(Area::Indexes, |complain| expected.compare(&view, mending, complain));
        }
        report.examine(Area::Blocks, |complain| blocks::check_blocks(&view, complain));
        drop(view);
        self.drop_caches();
        Ok(report)
    }
}

/// Reading the tree checks it against the head's root. If it has each entry and no more leaves, the two agree.
fn check_tree(view: &View<'_>, mut tree: Tree, complain: &mut Complain<'_>) -> Result<(), Fault> {
    let (mut leaves, mut found) = (0_u64, 0);
    visit_leaves(&view.moment, &view.head, |_| leaves += 1)?;
    view.moment.scan_tree(view.head.height, |key, value| {
        let hash = tree.value_hash(key)?;
        found += u64::from(hash.is_some());
        if hash != Some(Hash::of(Domain::Tree, value)) {
            complain(Area::Tree, format!("{} is not what the state root has", describe_key(key)));
        }
        Ok::<(), Fault>(())
    })?;
    if leaves > found {
        complain(Area::Tree, format!("the state lacks {} of the entries that its root has", leaves - found));
    }
    Ok(())
}
