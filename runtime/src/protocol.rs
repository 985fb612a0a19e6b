//! Prices and limits: data, one table for each protocol version. A released table never changes,
//! because auditors replay from genesis.

use crate::term::Term;

macro_rules! table {
    ($(#[$about:meta])* $table:ident { $(#[doc = $meaning:literal] $name:ident,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug)]
        pub struct $table {
            $(#[doc = $meaning] pub $name: u64,)*
        }

        impl $table {
            /// Each entry's name, value and meaning.
            pub fn rows(&self) -> Vec<(&'static str, u64, &'static str)> {
                vec![$((stringify!($name), self.$name, $meaning.trim())),*]
            }
        }
    };
}

table! {
    /// The surcharges, in EOs: real work that the paper's costs leave unpriced.
    Prices {
        /// each list or multiset that the schedule opens
        open,
        /// each element that the schedule passes, again when its list closes, and each frame that an error leaves
        visit,
        /// each list, multiset and element that is rebuilt
        copy,
        /// as `copy`, for a term that crosses between spaces
        cross,
        /// each unit of work in sorting
        sort,
        /// each unit of `#` of the left side of an equation that is tried
        try_equation,
        /// each unit of work in unifying or comparing
        pair,
        /// each binding of an explicit unification, and each variable made up by a builtin
        bind,
        /// each choice in a multiset search
        choice,
        /// each branch beyond the first that a transition puts in the workspace
        branch,
        /// each result that is gathered
        gather,
        /// each selector that a lookup counts
        select,
        /// each atom that a lookup finds to try
        candidate,
        /// each unit of `#` of text that is made
        text,
        /// each unit of `#` of a term that is turned into text
        print,
        /// each unit of `#` that goes into a receipt
        emit,
        /// each key or export of a ledger space, the first time that a run counts its bucket
        probe,
        /// each atom read from the ledger
        read,
        /// each unit of `#` that is read from the ledger or from a deployment
        read_node,
        /// each different symbol in a term that is read from the ledger or from a deployment, and each named variable
        read_symbol,
        /// each atom added to or removed from a ledger space
        store,
        /// each bucket of such an atom
        store_bucket,
        /// each unit of `#` of such an atom, or of a suspended computation
        store_node,
        /// each scratch space, state cell or bound name that is made, and each bucket of a scratch atom added or removed
        scratch,
        /// each space that a run opens, other than the signer's
        open_space,
        /// each deployment: its signature, its account and its receipt
        deployment,
        /// each other account or suspension that a deployment writes
        entry,
    }
}

table! {
    /// Counts, the same on every machine.
    Limits {
        /// bytes in a signed deployment
        deployment_bytes,
        /// the `e` of a deployment
        deployment_eo,
        /// deployments in a block
        block_deployments,
        /// bytes of deployments in a block
        block_bytes,
        /// the sum of `e` over a block
        block_eo,
        /// the cost of one match, of one builtin or of one output
        cost,
        /// `#` of a stored atom
        atom_size,
        /// bytes in a string that a builtin makes
        string_bytes,
        /// frames around the redex of an equation
        depth,
        /// entries in the workspace, and matches of one transition
        branches,
        /// results of one query, or of one gathering
        results,
        /// calls in progress
        calls,
    }
}

impl Prices {
    /// For reading `term` from the ledger or from a deployment.
    pub fn of_reading(&self, term: &Term) -> u64 {
        self.read_node * term.size() + self.read_symbol * term.symbol_count()
    }
}

#[derive(Debug)]
pub struct Protocol {
    pub version: u32,
    pub prices: Prices,
    pub limits: Limits,
}

impl Protocol {
    pub const LATEST: &'static Self = &VERSION_1;

    pub fn of_version(version: u32) -> Option<&'static Self> {
        [&VERSION_1].into_iter().find(|protocol| protocol.version == version)
    }
}

static VERSION_1: Protocol = Protocol {
    version: 1,
    prices: Prices {
        open: 2,
        visit: 1,
        copy: 4,
        cross: 8,
        sort: 3,
        try_equation: 1,
        pair: 2,
        bind: 12,
        choice: 30,
        branch: 16,
        gather: 6,
        select: 12,
        candidate: 8,
        text: 4,
        print: 20,
        emit: 30,
        probe: 200,
        read: 400,
        read_node: 10,
        read_symbol: 100,
        store: 3000,
        store_bucket: 400,
        store_node: 30,
        scratch: 60,
        open_space: 1000,
        deployment: 10_000,
        entry: 3000,
    },
    limits: Limits {
        deployment_bytes: 4 << 20,
        deployment_eo: 250_000_000,
        block_deployments: 10_000,
        block_bytes: 8 << 20,
        block_eo: 250_000_000,
        cost: 1 << 26,
        atom_size: 1 << 20,
        string_bytes: 1 << 24,
        depth: 1 << 22,
        branches: 1 << 22,
        results: 1 << 24,
        calls: 32,
    },
};
