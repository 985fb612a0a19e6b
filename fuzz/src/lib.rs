//! What is fuzzed, and what must hold of any input. Signatures and checksums would stop a fuzzer at the
//! door, so each target also makes them right, as an attacker can, and goes on to execute what it has read.

mod seeds;
mod targets;

pub struct Target {
    pub name: &'static str,
    /// Panics on a fault. Gives whether the input was valid.
    pub run: fn(&[u8]) -> bool,
    /// Valid inputs to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

pub const TARGETS: [Target; 6] = [
    Target { name: "source", run: targets::source, seeds: seeds::sources },
    Target { name: "deployment", run: targets::deployment, seeds: seeds::deployments },
    Target { name: "block", run: targets::block, seeds: seeds::blocks },
    Target { name: "proof", run: targets::proof, seeds: seeds::proofs },
    Target { name: "archive", run: targets::archive, seeds: seeds::archives },
    Target { name: "snapshot", run: targets::snapshot, seeds: seeds::snapshots },
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_target_takes_its_seeds_and_survives_changes_to_them() {
        let mut rng = fastrand::Rng::with_seed(1);
        for Target { name, run, seeds } in TARGETS {
            let seeds = seeds();
            assert!(seeds.iter().all(|seed| run(seed)), "{name}");
            let mut changed = || {
                let mut bytes = seeds[rng.usize(..seeds.len())].clone();
                let at = rng.usize(..bytes.len());
                bytes[at] = rng.u8(..);
                bytes
            };
            assert!((0..30).filter(|_| !run(&changed())).count() > 0, "{name}");
        }
    }
}
