//! The tarball, away from the checkout.

use std::process::Command;

use crate::support::{Desk, files_in, finished};

#[test]
fn the_tarball_has_all_its_parts_and_does_the_main_job() {
    let (desk, scripts) = (Desk::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts"));
    let job = format!(
        "set -e; {scripts}/package.sh {} packed; mkdir usr; tar -xzf packed/*.tar.gz -C usr --strip-components 1
        PATH=$PWD/usr/bin:$PATH
        viriya init --home chain --chain-id demo --fund $(viriya key new key --unencrypted)=1,000,000,000
        viriya deploy usr/share/doc/viriya/examples/family.metta --key key --home chain
        viriya replay --home chain
        source usr/share/bash-completion/completions/viriya; complete -p viriya
        zcat usr/share/man/man1/viriya-transfer.1.gz; cat usr/lib/systemd/system/viriya.service",
        env!("CARGO_BIN_EXE_viriya")
    );
    let ran = finished(desk.prepared(Command::new("bash")).args(["-c", &job]), "");
    assert_eq!(ran.exit, 0, "{}", ran.stderr);
    for expected in [
        "[cleo, ben, ada]",
        "every receipt and root holds",
        "-F _viriya",
        "\\-\\-dry\\-run",
        "ExecStart=/usr/local/bin/viriya",
    ] {
        assert!(ran.stdout.contains(expected), "{expected}: {}", ran.stdout);
    }
    assert!(files_in(&desk.path("usr/share/man")).len() > 40);
}
