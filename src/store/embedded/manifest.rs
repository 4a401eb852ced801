//! RocksDB's manifest: the log of which table files make up a store.
//!
//! RocksDB takes a manifest that was cut short for a whole one, deletes the tables that it no longer
//! lists, and misses a table only once a query needs it. So the files are checked here, before it opens them.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

/// How far a store's manifest reached at some moment. It never goes back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Manifest {
    number: u64,
    length: u64,
}

impl Manifest {
    /// A point that a power cut cannot undo.
    pub fn synced(folder: &Path) -> io::Result<Self> {
        loop {
            let number = current_number(folder)?;
            let file = match File::open(path(folder, number)) {
                // RocksDB has just begun another one.
                Err(_) if current_number(folder)? != number => continue,
                file => file?,
            };
            let length = file.metadata()?.len();
            return file.sync_data().map(|()| Self { number, length });
        }
    }

    /// Fails unless the store's manifest reaches this far, and each table that it lists has its size.
    /// Returns whether the whole list could be understood.
    pub fn check(self, folder: &Path) -> io::Result<bool> {
        let number = current_number(folder)?;
        let file = path(folder, number);
        let log = fs::read(&file).map_err(naming(&file))?;
        if (Self { number, length: log.len() as u64 }) < self {
            return Err(fault(&file, "has lost its end"));
        }
        let Some(tables) = tables_in(&log) else { return Ok(false) };
        for (number, size) in tables {
            let file = folder.join(format!("{number:06}.sst"));
            let found = fs::metadata(&file).map_err(naming(&file))?.len();
            if found != size {
                return Err(fault(&file, &format!("has {found} bytes in place of {size}")));
            }
        }
        Ok(true)
    }
}

fn path(folder: &Path, number: u64) -> PathBuf {
    folder.join(format!("MANIFEST-{number:06}"))
}

fn current_number(folder: &Path) -> io::Result<u64> {
    let file = folder.join("CURRENT");
    let text = fs::read(&file).map_err(naming(&file))?;
    let number = String::from_utf8_lossy(&text).trim().strip_prefix("MANIFEST-").and_then(|n| n.parse().ok());
    number.ok_or_else(|| fault(&file, "names no manifest"))
}

fn fault(file: &Path, what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("{} {what}", file.display()))
}

fn naming(file: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| match error.kind() {
        io::ErrorKind::NotFound => fault(file, "is missing"),
        kind => io::Error::new(kind, format!("{}: {error}", file.display())),
    }
}

/// The sizes of the tables, by their numbers.
fn tables_in(log: &[u8]) -> Option<BTreeMap<u64, u64>> {
    let mut tables = BTreeMap::new();
    let mut group = Vec::new();
    for record in records(log) {
        if Fields(&record).read_edit(&mut group)? == 0 {
            for (number, size) in group.drain(..) {
                match size {
                    Some(size) => tables.insert(number, size),
                    None => tables.remove(&number),
                };
            }
        }
    }
    Some(tables)
}

/// The whole records of a log. Each lies in one or more fragments, none of which crosses a block.
fn records(log: &[u8]) -> Vec<Vec<u8>> {
    const BLOCK: usize = 32 << 10;
    const WHOLE: u8 = 1;
    const LAST: u8 = 4;
    let mut records = Vec::new();
    let mut record = Vec::new();
    for mut block in log.chunks(BLOCK) {
        // Four bytes of checksum, two of length and one of kind.
        while let Some((&[.., low, high, kind], rest)) = block.split_first_chunk::<7>() {
            let split = rest.split_at_checked(u16::from_le_bytes([low, high]).into());
            let (Some((fragment, rest)), WHOLE..=LAST) = (split, kind) else { return records };
            record.extend(fragment);
            if matches!(kind, WHOLE | LAST) {
                records.push(std::mem::take(&mut record));
            }
            block = rest;
        }
    }
    records
}

/// The unread part of a record. RocksDB's `db/version_edit.h` defines the tags.
struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    /// Adds each table that comes, with its size, or goes. Returns how many more edits must follow
    /// before these count.
    fn read_edit(mut self, changes: &mut Vec<(u64, Option<u64>)>) -> Option<u64> {
        const DELETED_FILE: u64 = 6;
        const NEW_FILE: u64 = 103;
        const IN_ATOMIC_GROUP: u64 = 300;
        const MAY_BE_IGNORED: u64 = 1 << 13;
        const END_OF_FILE_FIELDS: u64 = 1;
        let mut to_follow = 0;
        while !self.0.is_empty() {
            match self.number()? {
                DELETED_FILE => {
                    let _level = self.number()?;
                    changes.push((self.number()?, None));
                }
                NEW_FILE => {
                    let _level = self.number()?;
                    changes.push((self.number()?, Some(self.number()?)));
                    let _keys = [self.skip_bytes()?, self.skip_bytes()?];
                    let _sequence_numbers = [self.number()?, self.number()?];
                    while self.number()? != END_OF_FILE_FIELDS {
                        self.skip_bytes()?;
                    }
                }
                IN_ATOMIC_GROUP => to_follow = self.number()?,
                // Counters, and the edit's column family.
                2..=4 | 9 | 10 | 200 | 203 => _ = self.number()?,
                // The names of a comparator and of a column family, and optional fields.
                1 | 201 | MAY_BE_IGNORED.. => self.skip_bytes()?,
                _ => return None,
            }
        }
        Some(to_follow)
    }

    fn number(&mut self) -> Option<u64> {
        let last = self.0.iter().take(10).position(|byte| byte & 0x80 == 0)?;
        let bytes = self.0.split_off(..=last)?;
        Some(bytes.iter().rev().fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
    }

    fn skip_bytes(&mut self) -> Option<()> {
        let length = usize::try_from(self.number()?).ok()?;
        self.0.split_off(..length).map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::conformance::numbered;
    use crate::store::testing::iri;
    use crate::store::{Change, Embedded, Graphs};

    /// Has tables that were loaded, flushed and merged, and a manifest of several blocks.
    fn used_store() -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        let store = Embedded::open(folder.path()).unwrap();
        // How fast the manifest grows depends on when RocksDB merges.
        let is_short = |&round: &_| round < 16 || Manifest::synced(folder.path()).unwrap().length < 40 << 10;
        for round in (0..200).take_while(is_short) {
            let triples = numbered(round % 16..if round % 5 == 0 { 2500 } else { 30 });
            store
                .write(&[Change::Replace { graph: iri(&format!("g{}", round % 7)), triples: triples.into() }])
                .unwrap();
        }
        folder
    }

    #[test]
    fn each_table_that_is_missing_or_cut_is_named() {
        let used = used_store();
        // A checkpoint has just the tables that RocksDB itself takes for live.
        let folder = used.path().join("checkpoint");
        Embedded::open_read_only(used.path()).unwrap().checkpoint(&folder).unwrap();
        let manifest = Manifest::synced(&folder).unwrap();
        assert!(manifest.length > 32 << 10, "{manifest:?}");
        assert!(manifest.check(&folder).unwrap());
        let files = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
        let tables: Vec<_> = files.filter(|file| file.extension().is_some_and(|end| end == "sst")).collect();
        assert!(tables.len() >= 8);
        for table in tables {
            let content = fs::read(&table).unwrap();
            let complaint = || manifest.check(&folder).unwrap_err().to_string();
            fs::remove_file(&table).unwrap();
            assert_eq!(complaint(), format!("{} is missing", table.display()));
            fs::write(&table, &content[1..]).unwrap();
            assert!(complaint().starts_with(&format!("{} has ", table.display())));
            fs::write(&table, content).unwrap();
        }
    }

    #[test]
    fn a_torn_end_is_a_fault_only_if_it_had_been_synced() {
        let folder = used_store();
        let manifest = Manifest::synced(folder.path()).unwrap();
        let file = path(folder.path(), manifest.number);
        let log = fs::read(&file).unwrap();
        for torn in [&[0; 100][..], &log[..3], &log[..12]] {
            fs::write(&file, [&log, torn].concat()).unwrap();
            assert!(manifest.check(folder.path()).is_ok());
        }
        fs::write(&file, &log[..log.len() - 1]).unwrap();
        assert!(manifest.check(folder.path()).unwrap_err().to_string().ends_with("has lost its end"));
    }
}
