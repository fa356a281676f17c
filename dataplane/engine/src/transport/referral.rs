//! Frames that a worker passes to another thread.

use crate::buffer::Packet;

/// A whole frame that is for another thread. Its buffer goes back to the pool once it is copied.
#[derive(Debug)]
pub enum Referral {
    /// For the control thread.
    Signalling(Packet),
    /// For this other worker.
    Worker(usize, Packet),
}
