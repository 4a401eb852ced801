//! Changes to files that survive a power cut.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

/// Gives the file its old content or the new one, whenever the machine stops.
pub fn write(file: &Path, content: &[u8]) -> io::Result<()> {
    let draft = file.with_added_extension("new");
    let mut out = File::create(&draft)?;
    out.write_all(content)?;
    out.sync_all()?;
    rename(&draft, file)
}

pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to)?;
    sync_entry(to)
}

/// Makes the name of a file or folder durable.
pub fn sync_entry(path: &Path) -> io::Result<()> {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    File::open(parent.unwrap_or(Path::new(".")))?.sync_all()
}
