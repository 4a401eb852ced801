//! Compressed bodies, known by their first bytes.

use std::borrow::Cow;
use std::cell::Cell;
use std::io::{self, Read};

use bytesize::ByteSize;
use liblzma::stream::{CONCATENATED, Stream};

use super::error::{ExtractError, Result, clip};
use super::limits;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Compression {
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1F, 0x8B, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => Some(Self::Bzip2),
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // Parallel compressors begin with a skippable frame.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    /// Reads every member, and fails if the last is cut short.
    pub fn decoder<'a>(self, source: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
        Ok(match self {
            Self::Gzip => Box::new(flate2::read::MultiGzDecoder::new(source)),
            Self::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(source)),
            Self::Xz => {
                // The decoder needs a little beside its dictionary, and the next size of that is half as large again.
                let memory = limits::DICTIONARY_SIZE + (1 << 20);
                let stream = Stream::new_stream_decoder(memory, CONCATENATED)?;
                Box::new(liblzma::read::XzDecoder::new_stream(source, stream))
            }
            Self::Zstd => {
                let mut decoder = zstd::Decoder::new(source)?;
                decoder.window_log_max(limits::DICTIONARY_SIZE.ilog2())?;
                Box::new(decoder)
            }
        })
    }
}

/// The body itself, unless it is compressed.
pub fn decompress(body: &[u8], max_size: u64) -> Result<Cow<'_, [u8]>> {
    let mut body = Cow::Borrowed(body);
    for _ in 0..=limits::ARCHIVE_NESTING {
        let Some(compression) = Compression::of(&body) else { return Ok(body) };
        let mut unpacked = Vec::new();
        Quota::new(max_size).meter(compression.decoder(&*body)?).read_to_end(&mut unpacked)?;
        body = unpacked.into();
    }
    Err(nested_too_deeply())
}

/// What a failure of a decoder or of an archive's reader means.
pub fn refusal(error: &io::Error) -> ExtractError {
    let xz_error = error.get_ref().and_then(|cause| cause.downcast_ref());
    // zstd gives only the text of its errors.
    if xz_error == Some(&liblzma::stream::Error::MemLimit)
        || error.to_string().contains("requires too much memory")
    {
        return ExtractError::more_than(
            limits::DICTIONARY_SIZE >> 20,
            "MiB in the dictionary of its compression",
        );
    }
    ExtractError::Archive(clip(error))
}

pub fn nested_too_deeply() -> ExtractError {
    ExtractError::more_than(limits::ARCHIVE_NESTING, "archives inside one another")
}

/// A number of bytes that some readers may give between them.
pub struct Quota {
    size: u64,
    used: Cell<u64>,
}

impl Quota {
    pub fn new(size: u64) -> Self {
        Self { size, used: Cell::new(0) }
    }

    pub fn meter<R: Read>(&self, source: R) -> Metered<'_, R> {
        Metered { source, quota: self }
    }
}

pub struct Metered<'a, R> {
    source: R,
    quota: &'a Quota,
}

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.source.read(buffer)?;
        let Quota { size, used } = self.quota;
        used.set(used.get().saturating_add(length as u64));
        if used.get() > *size {
            return Err(io::Error::other(ExtractError::more_than(ByteSize(*size), "once unpacked")));
        }
        Ok(length)
    }
}
