//! Small files beside the database.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

/// Gives the file `name` in `folder` these contents, or with `None` removes it. A crash leaves the old file or the new one.
pub fn replace_file(folder: &Path, name: &str, contents: Option<&[u8]>) -> io::Result<()> {
    let path = folder.join(name);
    if let Some(contents) = contents {
        let unfinished = tempfile::Builder::new().prefix(".new-").make_in(folder, |path| File::create_new(path))?;
        unfinished.as_file().write_all(contents)?;
        unfinished.as_file().sync_all()?;
        unfinished.persist(path)?;
    } else if path.try_exists()? {
        fs::remove_file(path)?;
    }
    #[cfg(unix)]
    File::open(folder)?.sync_all()?;
    Ok(())
}
