//! Changes to files that survive a power cut.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::Context;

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

/// Renames those that exist, so that the first ends in `.REASON-N` with the first number that is free.
/// The others' names begin with its name, and go on doing so.
pub fn set_aside(paths: &[PathBuf], reason: &str) -> anyhow::Result<()> {
    let Some(first) = paths.first() else { return Ok(()) };
    let renamed = |n: u32| {
        paths.iter().map(move |path| {
            let suffix = &path.as_os_str().as_bytes()[first.as_os_str().len()..];
            let mut name = first.with_added_extension(format!("{reason}-{n}")).into_os_string();
            name.push(OsStr::from_bytes(suffix));
            PathBuf::from(name)
        })
    };
    let free = (1..).find(|&n| !renamed(n).any(|path| path.exists())).unwrap_or(0);
    for (path, aside) in paths.iter().zip(renamed(free)).filter(|(path, _)| path.exists()) {
        rename(path, &aside).with_context(|| format!("cannot rename {}", path.display()))?;
        tracing::info!("{} is now {}", path.display(), aside.display());
    }
    Ok(())
}

/// The size of the table files in a folder of graphs.
pub fn table_bytes(graphs: &Path) -> u64 {
    let entries = fs::read_dir(graphs).into_iter().flatten().flatten();
    let tables = entries.filter(|entry| entry.path().extension().is_some_and(|end| end == "sst"));
    tables.filter_map(|table| Some(table.metadata().ok()?.len())).sum()
}
