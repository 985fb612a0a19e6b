//! A protocol is data: prices, limits, thresholds, builtins and named features. Each version is written as its
//! differences from the one before. Other code asks for a figure or a feature, and never compares version numbers.

mod builtins;
pub mod encoding;
mod tables;
mod version_1;
mod version_2;

pub use builtins::{BuiltinId, BuiltinTable};
pub use tables::{Limits, Prices, Rates, Thresholds};

/// One version of the rules that every node must agree on.
///
/// Its [rates](Self::rates), [thresholds](Self::thresholds), [builtins](Self::builtins) and [features](Self::has) follow from `version`,
/// so a copy with other prices or limits keeps them.
#[derive(Debug)]
pub struct Protocol {
    /// The number that headers carry.
    pub version: u32,
    /// The surcharges.
    pub prices: Prices,
    /// What a run, a deployment and a block may not exceed.
    pub limits: Limits,
}

/// A behaviour that some versions have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Feature {
    /// A space keeps the language of the version under which it got its first atom, until its owner moves it on.
    Dialects,
    /// A term that is shared counts as one, a match pays up to the first difference, and memory is paid for.
    WorkPrices,
    /// A run that may suspend takes few checkpoints, and stores equal terms once.
    SharedCheckpoints,
    /// An inert symbol does not match where the plain one has a meaning to the machine.
    InertData,
    /// The name of a handle has no equations or signatures. This one belongs to a space's dialect.
    BareHandles,
    /// A deployment pays for its bytes, and is rejected if its `e` does not cover them and its signature.
    PaidBytes,
    /// A block is limited by what its deployments spend, and not by the sum of their `e`.
    SpendingLimit,
    /// Declarations are checked, and a branch that is ill typed gives way to one that is not. This one belongs to a
    /// space's dialect.
    Types,
    /// The rest of Hyperon's deterministic library, and evaluation in scratch spaces. This one belongs to a space's dialect.
    FullLibrary,
    /// A space has a purse, and a deployment may be in format 2. A space whose dialect lacks this cannot be paid.
    Purses,
    /// A block has a time.
    BlockTime,
    /// A receipt has an addendum: a memo, payments, events, and who wrote the log.
    Addenda,
    /// No call begins before the signer's standing atoms have fired, so they never fire in another space.
    StandingFirst,
    /// A transfer needs a balance of its amount and of what it will use, however large its `e`, so it can leave nothing.
    ExactTransfers,
    /// A block may hand the chain over to other validators.
    Handovers,
    /// The tail of a list of data is a value, and so is such a list with data put in front. This one belongs to a space's dialect.
    SplicedValues,
}

impl Feature {
    pub(crate) const fn bit(self) -> u32 {
        1 << self as u32
    }
}

/// Why a chain cannot go on under some version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum VersionError {
    /// It is later than any that this code knows.
    #[error("this version of Viriya knows protocols up to {}, and not protocol {}", Protocol::LATEST.version, .0)]
    Unknown(u32),
    /// It is earlier than the one that the chain has reached.
    #[error("a chain never goes back from protocol {from} to protocol {to}")]
    Downgrade {
        /// The chain's.
        from: u32,
        /// The one that was asked for.
        to: u32,
    },
}

/// All of a version. [`Protocol`] cannot take more fields, since callers build it.
pub struct Definition {
    protocol: Protocol,
    pub rates: Rates,
    pub thresholds: Thresholds,
    pub builtins: BuiltinTable,
    features: &'static [Feature],
}

static DEFINITIONS: [Definition; 2] = [version_1::DEFINITION, version_2::DEFINITION];

impl Protocol {
    /// Every version that this code can run, oldest first.
    pub const ALL: &'static [&'static Self] = &[&DEFINITIONS[0].protocol, &DEFINITIONS[1].protocol];
    /// Protocol 1.
    pub const FIRST: &'static Self = Self::ALL[0];
    /// The default for new chains, and for runs without a ledger.
    pub const LATEST: &'static Self = Self::ALL[Self::ALL.len() - 1];

    /// `None` if this code does not know that version.
    pub fn of_version(version: u32) -> Option<&'static Self> {
        Self::ALL.iter().copied().find(|protocol| protocol.version == version)
    }

    /// The latest known protocol whose version is not above this one, or else the first.
    pub fn up_to(version: u32) -> &'static Self {
        &Self::definition_up_to(version).protocol
    }

    /// The protocol of a block that says `version`, after a block of this one.
    pub fn followed_by(&self, version: u32) -> Result<&'static Self, VersionError> {
        if version < self.version {
            return Err(VersionError::Downgrade { from: self.version, to: version });
        }
        Self::of_version(version).ok_or(VersionError::Unknown(version))
    }

    /// Whether this is a later version than `other`.
    pub fn is_after(&self, other: &Self) -> bool {
        self.version > other.version
    }

    /// The later of two versions.
    pub fn or_later(&'static self, other: &'static Self) -> &'static Self {
        if other.is_after(self) { other } else { self }
    }

    /// The earlier of two versions.
    pub fn or_earlier(&'static self, other: &'static Self) -> &'static Self {
        if self.is_after(other) { other } else { self }
    }

    /// Whether this version behaves in that way.
    pub fn has(&self, feature: Feature) -> bool {
        self.definition().features.contains(&feature)
    }

    pub(crate) fn feature_bits(&self) -> u32 {
        self.definition().features.iter().map(|feature| feature.bit()).sum()
    }

    /// The surcharges that protocol 1 does not have.
    pub const fn rates(&self) -> &'static Rates {
        &self.definition().rates
    }

    /// The figures that are neither prices nor limits.
    pub const fn thresholds(&self) -> &'static Thresholds {
        &self.definition().thresholds
    }

    /// The name and the flat surcharge of each of its builtins.
    pub fn builtins(&self) -> &'static [(&'static str, u64)] {
        self.definition().builtins.rows()
    }

    pub(crate) const fn definition(&self) -> &'static Definition {
        Self::definition_up_to(self.version)
    }

    const fn definition_up_to(version: u32) -> &'static Definition {
        let mut at = DEFINITIONS.len() - 1;
        while at > 0 && DEFINITIONS[at].protocol.version > version {
            at -= 1;
        }
        &DEFINITIONS[at]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Waiting deployments stay valid across an upgrade, and nodes size their messages by the latest limits.
    #[test]
    fn no_version_lowers_a_limit_on_deployments_or_blocks() {
        let sizes =
            |it: &Limits| [it.deployment_bytes, it.deployment_eo, it.block_deployments, it.block_bytes, it.block_eo];
        for pair in Protocol::ALL.windows(2) {
            assert!(pair[1].is_after(pair[0]));
            assert!(sizes(&pair[0].limits).iter().zip(sizes(&pair[1].limits)).all(|(before, after)| *before <= after));
        }
    }

    #[test]
    fn a_new_surcharge_keeps_a_builtin_in_its_place() {
        let table = BuiltinTable::EMPTY.with(&[("a", 1), ("ab", 2)]).with(&[("b", 3), ("a", 4)]);
        assert_eq!(table.rows(), [("a", 4), ("ab", 2), ("b", 3)]);
    }
}
