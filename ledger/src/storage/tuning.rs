//! RocksDB's options.

use std::fmt::Write;
use std::ops::RangeInclusive;
use std::path::Path;
use std::{fs, io};

use rocksdb::{BlockBasedOptions, Cache, ColumnFamilyDescriptor, DBRecoveryMode, Env, LogLevel, Options};

use super::{Family, Layout, OpenFiles};

pub const BLOCK_CACHE_BYTES: RangeInclusive<usize> = 8 << 20..=96 << 20;
/// Each family has up to three.
pub const MEMTABLE_BYTES: RangeInclusive<usize> = 2 << 20..=32 << 20;
/// Bounds what a restart must read, whichever family is written least.
const LOG_BYTES: u64 = 256 << 20;
/// The newest that both Debian 12's RocksDB and the bundled one read.
const TABLE_FORMAT: i32 = 5;
const FILTER_BITS: f64 = 10.0;
/// RocksDB looks for a name of this kind.
const OPTIONS_FILE: &str = "OPTIONS-000001";

impl Family {
    /// The others are asked only for keys that they have, or are read by range.
    fn has_filter(self) -> bool {
        matches!(self, Self::Lookups | Self::State)
    }

    /// For the tables that are written from now on. Viriya 0.1.0 may have been built to read no compressed ones.
    pub(super) fn compression(self, layout: Layout) -> &'static str {
        match (layout, self) {
            // The tree is hashes.
            (Layout::Plain, _) | (_, Self::Tree) => "kNoCompression",
            // Execution and admission wait for these.
            (_, Self::Lookups | Self::State) => "kLZ4Compression",
            (_, Self::Blocks | Self::History) => "kZSTD",
        }
    }

    fn options_text(self, layout: Layout) -> String {
        let (name, compression, memtable) = (self.name(), self.compression(layout), MEMTABLE_BYTES.end());
        let block_bytes = if matches!(self, Self::Blocks | Self::History) { 16 << 10 } else { 4 << 10 };
        let memtable_filter = if matches!(self, Self::State) { 0.02 } else { 0.0 };
        let filter = if self.has_filter() { format!("bloomfilter:{FILTER_BITS}:false") } else { "nullptr".to_owned() };
        format!(
            "[CFOptions \"{name}\"]
            compression={compression}
            compression_opts={{level=1}}
            write_buffer_size={memtable}
            max_write_buffer_number=3
            memtable_prefix_bloom_size_ratio={memtable_filter}
            memtable_whole_key_filtering=true
            # A block's keys come in order, so each is sought from the last.
            memtable_insert_with_hint_prefix_extractor=capped:1
            # Keys are mostly hashes, so each compaction of the first level rewrites all of the next.
            level0_file_num_compaction_trigger=8
            level_compaction_dynamic_level_bytes=true
            [TableOptions/BlockBasedTable \"{name}\"]
            format_version={TABLE_FORMAT}
            block_size={block_bytes}
            filter_policy={filter}"
        )
    }
}

/// The bindings can set the hint for inserts only from a file, so one is left in `home` for a moment.
pub fn families_to_write(home: &Path, layout: Layout, cache: &Cache) -> io::Result<Vec<ColumnFamilyDescriptor>> {
    let mut text = "[Version]\nrocksdb_version=7.8.0\noptions_file_version=1.1\n[DBOptions]\n".to_owned();
    Family::ALL.into_iter().for_each(|family| _ = writeln!(text, "{}", family.options_text(layout)));
    let file = home.join(OPTIONS_FILE);
    let load =
        |()| Env::new().and_then(|env| Options::load_latest(home, env, false, cache.clone())).map_err(io::Error::other);
    let loaded = fs::write(&file, text).and_then(load);
    let _ = fs::remove_file(file);
    Ok(loaded?.1)
}

pub fn families_to_read(cache: &Cache) -> Vec<ColumnFamilyDescriptor> {
    let descriptor = |family: Family| {
        let (mut options, mut tables) = (Options::default(), BlockBasedOptions::default());
        tables.set_block_cache(cache);
        if family.has_filter() {
            tables.set_bloom_filter(FILTER_BITS, false);
        }
        options.set_block_based_table_factory(&tables);
        // The default is one that the bundled build lacks.
        options.set_compression_type(rocksdb::DBCompressionType::None);
        ColumnFamilyDescriptor::new(family.name(), options)
    };
    Family::ALL.map(descriptor).into()
}

pub fn database_options() -> Options {
    let mut options = Options::default();
    // The default would silently drop every block after a damaged one, so it is used only once that is known to lose nothing.
    options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
    // Errors reach us anyway, and Debian's build aborts if it logs one twice to a full disk.
    options.set_log_level(LogLevel::Header);
    options.set_keep_log_file_num(2);
    options.set_max_open_files(OpenFiles::allowed().for_database() as i32);
    options.set_max_total_wal_size(LOG_BYTES);
    // That would read from many tables, and so grow with the state.
    options.set_skip_stats_update_on_db_open(true);
    options
}
