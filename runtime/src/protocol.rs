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
        /// each list or multiset that is opened and is not direct, each of its elements, and each variable that is evaluated
        walk,
        /// each element of such a list when it is passed and when the list closes, and each frame that an error leaves
        visit,
        /// each whole 8 in the length and breadth of a compiled list, when it opens and when it closes
        frame,
        /// each rewriting with more than `free_depth` frames around it
        deep,
        /// each list or multiset that closes as a value, and each of its elements
        build,
        /// each step that is not plain matching or integer arithmetic, where the rules say so
        dispatch,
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
        /// each plain symbol, the first time that a run reads it for a space
        read_symbol,
        /// each named variable in a deployment or a suspended computation
        name,
        /// each atom added to a ledger space; removing one costs this and the next two twice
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
        /// frames around a redex that is rewritten without paying `deep`
        free_depth,
    }
}

/// Added to the breadth of a compiled list that is direct.
pub(crate) const DIRECT: u32 = 1 << 8;

#[derive(Clone, Copy, Default)]
pub(crate) struct ListPrices {
    pub open: u64,
    pub element: u64,
    pub close: u64,
}

impl Prices {
    /// For evaluating a list or multiset of this length, whose breadth is zero unless it is compiled.
    #[inline]
    pub(crate) fn of_list(&self, length: usize, breadth: u32) -> ListPrices {
        let (length, is_direct) = (length as u64, breadth & DIRECT != 0);
        let frame = if breadth == 0 { 0 } else { self.frame * ((length + u64::from(breadth & !DIRECT)) / 8) };
        if is_direct {
            return ListPrices { open: frame, element: 0, close: frame };
        }
        ListPrices { open: frame + self.walk * (1 + length), element: self.visit, close: frame + self.visit * length }
    }

    #[inline]
    pub(crate) fn of_evaluating(&self, term: &Term) -> ListPrices {
        term.elements().map_or(self.of_list(0, 0), |list| self.of_list(list.items().len(), list.breadth()))
    }

    /// For a list or multiset that closes as a value.
    #[inline]
    pub(crate) fn of_building(&self, length: usize) -> u64 {
        self.build * (1 + length as u64)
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
        walk: 10,
        visit: 3,
        frame: 8,
        deep: 24,
        build: 2,
        dispatch: 24,
        copy: 8,
        cross: 9,
        sort: 3,
        try_equation: 1,
        pair: 4,
        bind: 30,
        choice: 50,
        branch: 40,
        gather: 6,
        select: 30,
        candidate: 20,
        text: 4,
        print: 30,
        emit: 160,
        probe: 700,
        read: 1200,
        read_node: 20,
        read_symbol: 2000,
        name: 100,
        store: 7000,
        store_bucket: 1100,
        store_node: 110,
        scratch: 130,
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
        free_depth: 1024,
    },
};
