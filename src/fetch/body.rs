//! Receiving a body within the limits on size and time.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::PathBuf;
use std::time::Duration;

use bytes::{Buf, Bytes};
use http::header::CONTENT_RANGE;
use http::{HeaderMap, StatusCode};
use tokio::time::{Instant, timeout, timeout_at};

use super::coding::{self, Coding};
use super::{Body, FetchError};
use crate::memory::{Budget, Reservation};

/// Bytes a second. A transfer is cut off once it lags this rate by `TRICKLE_GRACE` timeouts.
const MIN_RATE: u32 = 512;
const TRICKLE_GRACE: u32 = 3;
/// So much of each body is outside the budget, so that large bodies do not send the small ones to disk.
const UNCOUNTED: usize = 64 << 10;
/// An unwanted body is read within these limits, so that its connection can be used again.
const DRAIN_SIZE: usize = 64 << 10;
const DRAIN_TIME: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub struct Limit {
    pub max_size: u64,
    /// Keep the start of a longer body, instead of failing.
    pub truncates: bool,
    /// `None` sends the body to a file from the start.
    pub memory: Option<Budget>,
    pub scratch: PathBuf,
}

impl Limit {
    fn admit(&self, size: u64) -> Result<(), FetchError> {
        if size > self.max_size && !self.truncates {
            return Err(FetchError::TooLarge { limit: self.max_size });
        }
        Ok(())
    }
}

/// The body as it is on the wire. `on_progress` is called whenever some of it arrives.
pub async fn receive(
    response: &mut reqwest::Response,
    limit: &Limit,
    patience: Duration,
    on_progress: impl Fn(),
) -> Result<Body, FetchError> {
    if response.status() == StatusCode::PARTIAL_CONTENT && !covers_all(response.headers()) {
        return Err(FetchError::CutOff);
    }
    let announced = response.content_length().unwrap_or(0);
    limit.admit(announced)?;
    let mut sink = Sink::new(limit, announced)?;
    let mut size = 0;
    let grace = patience * TRICKLE_GRACE;
    let mut too_slow_at = Instant::now() + grace;
    while size <= limit.max_size {
        let silent_at = Instant::now() + patience;
        let chunk = match timeout_at(silent_at.min(too_slow_at), response.chunk()).await {
            Ok(Ok(Some(chunk))) => chunk,
            Ok(Ok(None)) => break,
            Ok(Err(_)) => return Err(FetchError::CutOff),
            Err(_) if silent_at <= too_slow_at => return Err(FetchError::Timeout(patience)),
            Err(_) => return Err(FetchError::Trickle),
        };
        on_progress();
        size += chunk.len() as u64;
        limit.admit(size)?;
        sink.write(&chunk)?;
        let earned = Duration::from_secs(chunk.len() as u64) / MIN_RATE;
        too_slow_at = (too_slow_at + earned).min(Instant::now() + grace);
    }
    sink.finish()
}

/// Whether `Content-Range` is `bytes 0-(N-1)/N`. No range is ever asked for.
fn covers_all(headers: &HeaderMap) -> bool {
    let range = headers.get(CONTENT_RANGE).and_then(|value| value.to_str().ok()?.strip_prefix("bytes 0-"));
    range.and_then(|range| range.split_once('/')).is_some_and(|(last, total)| {
        last.parse::<u64>().is_ok_and(|last| total.parse() == Ok(last.saturating_add(1)))
    })
}

pub async fn drain(response: &mut reqwest::Response) {
    let read = async {
        let mut size = 0;
        while size <= DRAIN_SIZE
            && let Ok(Some(chunk)) = response.chunk().await
        {
            size += chunk.len();
        }
    };
    // Giving up costs only the connection.
    let _ = timeout(DRAIN_TIME, read).await;
}

/// Takes a body into memory while the budget has room for it, and else into a file.
struct Sink<'a> {
    limit: &'a Limit,
    held: Held,
    file: Option<BufWriter<File>>,
}

#[derive(Default)]
struct Held {
    bytes: Vec<u8>,
    reservation: Reservation,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl<'a> Sink<'a> {
    fn new(limit: &'a Limit, announced: u64) -> Result<Self, FetchError> {
        let mut sink = Self { limit, held: Held::default(), file: None };
        sink.grow_to(announced.min(limit.max_size).try_into().unwrap_or(usize::MAX))?;
        Ok(sink)
    }

    fn grow_to(&mut self, capacity: usize) -> Result<(), FetchError> {
        let Held { bytes, reservation } = &mut self.held;
        let has_room = |memory: &Budget| memory.try_resize(reservation, capacity.saturating_sub(UNCOUNTED));
        if self.limit.memory.as_ref().is_some_and(has_room) {
            bytes.reserve_exact(capacity - bytes.len());
            return Ok(());
        }
        let file = tempfile::tempfile_in(&self.limit.scratch).map_err(FetchError::disk)?;
        self.file = Some(BufWriter::with_capacity(UNCOUNTED, file));
        let held = std::mem::take(&mut self.held);
        self.write(&held.bytes)
    }

    fn write(&mut self, chunk: &[u8]) -> Result<(), FetchError> {
        let needed = self.held.bytes.len() + chunk.len();
        if self.file.is_none() && needed > self.held.bytes.capacity() {
            self.grow_to(needed * 2)?;
        }
        match &mut self.file {
            Some(file) => file.write_all(chunk).map_err(FetchError::disk)?,
            None => self.held.bytes.extend_from_slice(chunk),
        }
        Ok(())
    }

    fn finish(self) -> Result<Body, FetchError> {
        let Some(writer) = self.file else { return Ok(Body::Memory(Bytes::from_owner(self.held))) };
        let mut file = writer.into_inner().map_err(|error| FetchError::disk(error.into_error()))?;
        file.rewind().map_err(FetchError::disk)?;
        Ok(Body::File(file))
    }
}

/// Undoes the codings that `headers` name, off the runtime's own threads.
pub async fn decompress(body: Body, headers: &HeaderMap, limit: &Limit) -> Result<Body, FetchError> {
    let codings = coding::of(headers);
    if codings.is_empty() {
        return Ok(body);
    }
    let limit = limit.clone();
    let task = tokio::task::spawn_blocking(move || decode(body, &codings, &limit));
    task.await.map_err(|error| FetchError::Coding(error.to_string()))?
}

fn decode(body: Body, codings: &[Coding], limit: &Limit) -> Result<Body, FetchError> {
    let encoded: Box<dyn Read> = match body {
        Body::Memory(bytes) => Box::new(bytes.reader()),
        Body::File(file) => Box::new(file),
    };
    let most = limit.max_size.saturating_add(1);
    let mut decoder = coding::decoder(encoded, codings, most).map_err(undecodable)?;
    let mut sink = Sink::new(limit, 0)?;
    let mut buffer = [0; 32 << 10];
    let mut size = 0;
    while size <= limit.max_size {
        let length = decoder.read(&mut buffer).map_err(undecodable)?;
        if length == 0 {
            break;
        }
        size += length as u64;
        limit.admit(size)?;
        sink.write(&buffer[..length])?;
    }
    sink.finish()
}

fn undecodable(error: io::Error) -> FetchError {
    match error.kind() {
        _ if error.raw_os_error().is_some() => FetchError::disk(error),
        io::ErrorKind::UnexpectedEof => FetchError::CutOff,
        _ => FetchError::Coding(error.to_string()),
    }
}
