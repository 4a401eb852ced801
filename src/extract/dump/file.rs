//! A dump's own file. Decoders and parsers would report its faults as damage in the dump.

use std::io::{self, ErrorKind, Read, Seek, SeekFrom};

pub struct WatchedFile<F> {
    file: F,
    /// The first failure of the file itself.
    pub fault: Option<io::Error>,
}

impl<F> WatchedFile<F> {
    pub fn new(file: F) -> Self {
        Self { file, fault: None }
    }

    fn note(&mut self, error: io::Error) -> io::Error {
        match error.kind() {
            // An offset that no file can have comes from a damaged archive.
            ErrorKind::InvalidInput | ErrorKind::Interrupted => error,
            kind => {
                self.fault.get_or_insert(error);
                kind.into()
            }
        }
    }
}

impl<F: Read> Read for WatchedFile<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read(buffer).map_err(|error| self.note(error))
    }
}

impl<F: Seek> Seek for WatchedFile<F> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file.seek(position).map_err(|error| self.note(error))
    }
}
