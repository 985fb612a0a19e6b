//! The kinds of figure that each version sets.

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
    /// More surcharges, in EOs. One that a version does not have is zero.
    #[non_exhaustive]
    Rates {
        /// each written list that is not simple, when it opens, or if it starts with `if` or `let`, when it closes
        open,
        /// each written list that nests, when it opens
        nest,
        /// each written list that nests, when it closes
        resume,
        /// each redex of a function with many equations, beside `dispatch`
        table,
        /// as `candidate`, for such a function
        alternative,
        /// each `case` whose term is a written list, when it opens
        guard,
        /// each case that is tried, beside `visit`
        arm,
        /// each element of a written list after the first `narrow_list`, when it is passed and when the list closes
        wide,
        /// each element of an indirect written list, in place of `wide` when it is passed
        indirect,
        /// each variable that a match binds, outside an equation's left side
        assign,
        /// each variable of a left side that is not used where it is
        unpack,
        /// each variable that only the right side of an equation has, when that equation applies
        local,
        /// each unit of depth that the run reaches for the first time, or that a waiting branch keeps
        room,
        /// each list that a builtin makes from the elements of others, and each of those elements
        splice,
        /// each comparison in a sort, beside its pairs
        compare,
        /// each unit of a pair that a sort compares
        order,
        /// each byte of a deployment's program
        byte,
        /// each unit of `#` of a deployment's terms, beside `read_node`
        load,
        /// each unit of `#` of an equation that is read from the ledger or added to a scratch space, since it may be compiled
        read_rule,
        /// each atom of a bucket that the run has read through another, in place of all that reading it is charged
        reread,
        /// each written list that a glance looks into, if it is narrow and near the start
        check,
        /// each element of any other written list that it looks into, and each argument that may be taken by its metatype
        inspect,
        /// each list that it looks into whose result type follows from its arguments
        generic,
        /// each fact about types that a run finds out, and each type that it tries or makes for that
        infer,
        /// each different term in a checkpoint
        keep_node,
        /// each element of such a term, or else each unit of its `#`
        keep_element,
        /// each byte of a suspended run
        keep_byte,
        /// each unit of `#` that a builtin hashes
        hash,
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

table! {
    /// The other figures that a price or a result depends on. One that a version does not use is zero.
    #[non_exhaustive]
    Thresholds {
        /// the most variables of a light equation
        light_variables,
        /// the most that a list's length and the positions around it add up to, in a light equation
        light_width,
        /// the most ancestors and pairs of a list in a light equation's right side
        light_nesting,
        /// the same in its left side
        light_left_nesting,
        /// the length and breadth of a compiled list that one `frame` pays for
        frame_width,
        /// how many of a function's oldest signatures count
        signatures,
        /// narrowing stops at this many atoms or fewer
        few_candidates,
        /// a function with no more equations than this has them all tried
        few_equations,
        /// how many times `dispatch` is charged for making an error
        error_dispatches,
        /// how many times it is charged for each equation of a constant
        constant_dispatches,
        /// how many times it is charged for `NotReducible`, and for a function that has a builtin's name
        odd_dispatches,
        /// how many times removing a ledger atom pays the price of adding it
        removal_writes,
        /// how many sorts a tally is charged as
        tally_sorts,
        /// the EOs that a remainder of floats is charged beside its flat surcharge
        float_remainder,
        /// checkpoints are at least `e` divided by this apart
        checkpoint_of_budget,
        /// and at least what may still be charged, divided by this
        checkpoint_of_rest,
        /// and at least what the last one was charged, times this
        checkpoint_backoff,
        /// the elements of a written list that do not pay `wide`
        narrow_list,
        /// the most elements of a list that is copied when it is taken from another, or gets a new head
        short_list,
        /// the most lists around a variable of a left side or a stored atom that is unified in place
        shallow_pattern,
        /// the most lists of its equation that may be open around a written list that is not indirect
        shallow_list,
        /// the depth of an open list, beside its finished elements
        list_depth,
        /// the depth of any other frame, and of a gathering
        frame_depth,
        /// the most elements that a glance looks at
        glance_elements,
        /// the most lists that it looks into, one inside the other
        glance_levels,
        /// how many of those may be written without counting as deep
        shallow_glance,
        /// how many elements it may come to before every list counts as deep
        short_glance,
        /// the most arguments before one whose expected type follows from theirs
        leading_arguments,
        /// the depth that `max-stack-depth` counts as one frame
        stack_frame,
        /// how many cells, one inside the other, are shown by their contents
        nested_cells,
        /// a checkpoint leaves at least `e` divided by this, and is at least twice that after the last
        checkpoint_margin,
        /// building checkpoints is charged at most what else has been spent divided by this
        checkpoint_share,
        /// or this, if it is more
        checkpoint_allowance,
        /// no checkpoint follows one whose state has a greater `#`, once four times this has been spent
        checkpoint_walk,
    }
}

impl Prices {
    /// For a list or multiset that closes as a value.
    #[inline]
    pub(crate) fn of_building(&self, length: usize) -> u64 {
        self.build * (1 + length as u64)
    }
}

/// In a version without these figures, depth counts frames.
impl Thresholds {
    #[inline]
    pub(crate) fn depth_of_list(&self, finished: usize) -> u64 {
        if self.list_depth == 0 { 1 } else { self.list_depth + finished as u64 }
    }

    #[inline]
    pub(crate) fn depth_of_frame(&self) -> u64 {
        self.frame_depth.max(1)
    }
}
