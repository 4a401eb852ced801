//! Carrying the output of blocking work to a client, at the client's pace and within a time limit.

use std::io::{self, Write};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::Failure;
use crate::allocator::unmetered;
use crate::store::results::Format;
use crate::store::sparql::CancellationToken;

/// Nothing is sent before this much is ready, so most failures can still get their status.
const CHUNK_BYTES: usize = 64 << 10;

struct Chunk {
    media_type: &'static str,
    bytes: Bytes,
    is_last: bool,
}

/// Where the work writes its output. Writing blocks while the client is behind.
pub struct Reply {
    pub media_type: &'static str,
    buffer: Vec<u8>,
    sender: mpsc::Sender<Result<Chunk, Failure>>,
    deadline: Instant,
    cancel: CancellationToken,
    runtime: Handle,
}

impl Reply {
    /// Names the format of the output, and hands it back.
    pub fn choose(&mut self, format: Format) -> Format {
        self.media_type = format.media_type();
        format
    }

    /// Is cancelled when the time is up or the client has gone.
    pub fn cancellation(&self) -> CancellationToken {
        self.cancel.clone()
    }

    fn send(&self, message: Result<Chunk, Failure>) -> io::Result<()> {
        let is_sent = !self.cancel.is_cancelled()
            && matches!(
                self.runtime.block_on(timeout_at(self.deadline, self.sender.send(message))),
                Ok(Ok(()))
            );
        if !is_sent {
            self.cancel.cancel();
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        Ok(())
    }

    fn send_buffer(&mut self, is_last: bool) -> io::Result<()> {
        // Another thread frees the chunk, so the query would be charged for it for ever.
        let sent = unmetered(|| {
            self.send(Ok(Chunk {
                media_type: self.media_type,
                bytes: Bytes::copy_from_slice(&self.buffer),
                is_last,
            }))
        });
        self.buffer.clear();
        sent
    }
}

impl Write for Reply {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() >= CHUNK_BYTES {
            self.send_buffer(false)?;
        }
        let taken = bytes.len().min(CHUNK_BYTES);
        self.buffer.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Cancels on drop, which also covers a runtime that shuts down.
struct CancelOnDrop(CancellationToken);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

pub async fn respond(
    time_limit: Duration,
    work: impl FnOnce(&mut Reply) -> anyhow::Result<()> + Send + 'static,
) -> Result<Response, Failure> {
    let (sender, mut receiver) = mpsc::channel(2);
    let (deadline, cancel) = (Instant::now() + time_limit, CancellationToken::new());

    // A client that stalls does not poll the body, so the clock needs a task of its own.
    let (watched, stop) = (sender.clone(), CancelOnDrop(cancel.clone()));
    tokio::spawn(async move {
        let _stop = stop;
        timeout_at(deadline, watched.closed()).await.ok();
    });
    let mut reply = Reply {
        media_type: Format::Table.media_type(),
        buffer: Vec::new(),
        sender,
        deadline,
        cancel,
        runtime: Handle::current(),
    };
    tokio::task::spawn_blocking(move || match work(&mut reply) {
        Ok(()) => reply.send_buffer(true),
        Err(_) if reply.cancel.is_cancelled() => Ok(()),
        Err(error) => reply.send(Err(error.into())),
    });

    let Ok(Some(first)) = timeout_at(deadline, receiver.recv()).await else {
        let message =
            format!("the query was stopped at the time limit of {}", humantime::format_duration(time_limit));
        return Err(Failure::new(StatusCode::GATEWAY_TIMEOUT, message));
    };
    let first = first?;
    if first.is_last {
        return Ok(success(first.media_type, first.bytes.into()));
    }
    // An error in a body makes the server break the connection off, so no client takes a part for the whole.
    let rest = stream::try_unfold(Some(receiver), async |receiver| {
        let Some(mut receiver) = receiver else { return Ok(None) };
        let chunk: Chunk = receiver.recv().await.ok_or(io::ErrorKind::TimedOut)?.map_err(io::Error::other)?;
        io::Result::Ok(Some((chunk.bytes, (!chunk.is_last).then_some(receiver))))
    });
    Ok(success(first.media_type, Body::from_stream(stream::iter([Ok(first.bytes)]).chain(rest))))
}

pub fn success(media_type: &'static str, body: Body) -> Response {
    let charset = if media_type.starts_with("text/") { "; charset=utf-8" } else { "" };
    let fixed = [(header::VARY, "Accept"), (header::X_CONTENT_TYPE_OPTIONS, "nosniff")];
    (fixed, [(header::CONTENT_TYPE, format!("{media_type}{charset}"))], body).into_response()
}
