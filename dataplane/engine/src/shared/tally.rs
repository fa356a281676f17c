//! What a bearer has carried and dropped. It lies beside the bearer, whose 256 octets are full.

use crate::counters::DropReason;
use crate::id::Inlet;

/// One bearer's counts since it was installed, in half a cache line. Each pair is downlink, then uplink.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
pub struct Tally {
    /// Of user packets, without the tunnel's headers.
    pub octets: [u64; 2],
    /// The low 32 bits of their number, and the next 8.
    low: [u32; 2],
    high: [u8; 2],
    /// It stops at its greatest value.
    pub dropped: u32,
    pub latest_drop: Option<DropReason>,
}

const _: () = assert!(size_of::<Tally>() == 32);

impl Tally {
    pub fn packets(&self) -> [u64; 2] {
        [0, 1].map(|way| u64::from(self.high[way]) << 32 | u64::from(self.low[way]))
    }

    /// Counts a message with `len` octets of user data.
    #[inline]
    pub(crate) fn count(&mut self, from: Inlet, len: usize) {
        let way = usize::from(from != Inlet::Core);
        let (low, has_wrapped) = self.low[way].overflowing_add((len > 0).into());
        self.low[way] = low;
        self.octets[way] += len as u64;
        if has_wrapped {
            self.high[way] = self.high[way].wrapping_add(1);
        }
    }

    pub(crate) fn count_dropped(&mut self, reason: DropReason, packets: usize) {
        (self.dropped, self.latest_drop) = (self.dropped.saturating_add(packets as u32), Some(reason));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packets_are_counted_past_32_bits() {
        let mut tally = Tally { low: [u32::MAX, 0], ..Tally::default() };
        [(Inlet::Core, 9), (Inlet::Radio, 5), (Inlet::Radio, 0)]
            .into_iter()
            .for_each(|(from, len)| tally.count(from, len));
        assert_eq!((tally.packets(), tally.octets), ([1 << 32, 1], [9, 5]));
    }
}
