//! What sets one kind of feed apart from the others.

use futures_util::future::BoxFuture;

use super::reading::Reading;
use crate::crawler::source::outcome::Fault;

pub trait Reader: Send {
    fn kind(&self) -> &'static str;

    fn begin_round(&mut self);

    /// Reads one page. After a fault it is where the next attempt should start.
    fn step<'a>(&'a mut self, reading: &'a mut Reading) -> BoxFuture<'a, Result<(), Fault>>;

    fn is_in_a_round(&self) -> bool;

    /// Where it is, and what it knows to be unread.
    fn position(&self) -> (String, Option<String>);
}
