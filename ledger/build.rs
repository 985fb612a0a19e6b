//! Links what a static system RocksDB needs, as `scripts/setup.sh` found it.

fn main() {
    println!("cargo::rerun-if-env-changed=VIRIYA_ROCKSDB_NEEDS");
    for library in std::env::var("VIRIYA_ROCKSDB_NEEDS").unwrap_or_default().split_whitespace() {
        println!("cargo::rustc-link-lib=static:-bundle={library}");
    }
}
