//! How an engine keeps its GEA kernels' lanes full, and their work off a packet's way.

use super::engine::Engine;
use crate::buffer::Ahead;

#[doc(hidden)]
impl Engine {
    /// The bytes of keystream that a node's worker keeps by default.
    pub const KEYSTREAM_CACHE: usize = 32 << 20;

    /// Keeps up to so many bytes of GEA keystream, which only [`Self::work_ahead`] makes.
    pub fn with_keystream_cache(mut self, bytes: usize) -> Self {
        self.shared.outbox.ahead = Ahead::new(&self.shared.ciphers, bytes).map(Box::new);
        self
    }

    /// Makes some keystream after a turn, if there is time for it. False if it made none.
    #[inline]
    pub fn work_ahead(&mut self, was_idle: bool) -> bool {
        self.shared.outbox.ahead.as_mut().is_some_and(|ahead| ahead.work(was_idle))
    }

    /// Whether another burst, if one is waiting, should be received before `transmit`.
    pub fn has_lanes_to_fill(&self) -> bool {
        self.shared.outbox.has_lanes_to_fill()
    }
}
