//! libFuzzer's way in. `VIRIYA_FUZZ` names the target, and `VIRIYA_CORPUS` the folder that gets its seeds.

#![no_main]

use std::sync::LazyLock;

use viriya_fuzz::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = std::env::var("VIRIYA_FUZZ").unwrap_or_default();
    TARGETS.iter().find(|target| target.name == name).expect("VIRIYA_FUZZ names a target")
});

libfuzzer_sys::fuzz_target!(
    init: {
        if let Ok(corpus) = std::env::var("VIRIYA_CORPUS") {
            for (number, seed) in (TARGET.seeds)().iter().enumerate() {
                std::fs::write(format!("{corpus}/seed-{number}"), seed).expect("the corpus can be written");
            }
        }
    },
    |bytes: &[u8]| {
        let _ = (TARGET.run)(bytes);
    }
);
