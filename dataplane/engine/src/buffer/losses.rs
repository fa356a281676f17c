//! A note of each drop, for whoever is tracing.

use crate::counters::DropReason;
use crate::id::Owner;

/// One packet that was dropped, or some that a bearer held.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Loss {
    pub reason: DropReason,
    pub packets: usize,
    /// The packet's `serial`, or 0.
    pub serial: u16,
    pub owner: Option<Owner>,
}

/// It never grows, and by default has no room. What is not noted is still counted.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Losses(Vec<Loss>);

impl Losses {
    pub fn with_capacity(losses: usize) -> Self {
        Self(Vec::with_capacity(losses))
    }

    #[cold]
    pub fn note(&mut self, loss: Loss) {
        if self.0.len() < self.0.capacity() {
            self.0.push(loss);
        }
    }

    pub fn drain(&mut self) -> impl Iterator<Item = Loss> {
        self.0.drain(..)
    }
}
