//! Protocol 2, as its differences from protocol 1. It is not released yet.

use super::version_1::DEFINITION as BEFORE;
use super::{Definition, Feature, Limits, Prices, Protocol, Rates, Thresholds};

pub const DEFINITION: Definition = Definition {
    protocol: Protocol {
        version: 2,
        prices: Prices {
            frame: 0,
            deep: 0,
            branch: 18,
            select: 8,
            candidate: 12,
            emit: 140,
            read_symbol: 1500,
            store: 6800,
            ..BEFORE.protocol.prices
        },
        limits: Limits { depth: 1 << 25, free_depth: 4096, ..BEFORE.protocol.limits },
    },
    rates: Rates {
        open: 1,
        nest: 4,
        wide: 3,
        indirect: 5,
        assign: 11,
        local: 3,
        room: 3,
        splice: 4,
        compare: 3,
        byte: 2,
        read_rule: 65,
        reread: 220,
        keep_node: 26,
        keep_element: 3,
        keep_byte: 3,
    },
    thresholds: Thresholds {
        light_variables: 0,
        light_width: 0,
        light_nesting: 0,
        light_left_nesting: 0,
        frame_width: 0,
        checkpoint_of_budget: 0,
        checkpoint_of_rest: 0,
        checkpoint_backoff: 0,
        narrow_list: 4,
        shallow_list: 8,
        list_depth: 3,
        frame_depth: 8,
        checkpoint_margin: 32,
        checkpoint_share: 6,
        checkpoint_allowance: 1_000_000,
        checkpoint_walk: 1 << 24,
        ..BEFORE.thresholds
    },
    builtins: BEFORE.builtins.with(&[
        ("let", 0),
        ("let*", 0),
        ("case", 8),
        ("match", 0),
        ("is-address", 200),
        ("is-integer", 4),
    ]),
    features: &[
        Feature::Dialects,
        Feature::WorkPrices,
        Feature::SharedCheckpoints,
        Feature::InertData,
        Feature::BareHandles,
        Feature::PaidBytes,
        Feature::SpendingLimit,
    ],
};
