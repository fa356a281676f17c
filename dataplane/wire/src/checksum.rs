//! The Internet checksum (RFC 1071).

use core::net::Ipv6Addr;

/// A one's complement sum in progress.
// Words are added little-endian, which only swaps the result's octets and lets the loop vectorise.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Sum(u64);

impl Sum {
    /// The pseudo-header of an upper-layer packet of `len` octets (RFC 8200 8.1).
    #[inline]
    pub(crate) fn ipv6_pseudo_header(
        source: Ipv6Addr,
        destination: Ipv6Addr,
        protocol: u8,
        len: u16,
    ) -> Self {
        Self::default().bytes(&source.octets()).bytes(&destination.octets()).word(protocol.into()).word(len)
    }

    /// Adds octets. Only the last slice of a sum may have an odd length.
    #[inline]
    pub fn bytes(self, bytes: &[u8]) -> Self {
        let (words, rest) = bytes.as_chunks();
        let words = words.iter().fold(0u64, |sum, &word| sum.wrapping_add(u32::from_le_bytes(word).into()));
        let rest = rest.iter().rev().fold(0, |word, &octet| word << 8 | u64::from(octet));
        Self(self.0.wrapping_add(words).wrapping_add(rest))
    }

    /// Adds one 16-bit field.
    #[inline]
    pub fn word(self, word: u16) -> Self {
        Self(self.0.wrapping_add(word.swap_bytes().into()))
    }

    /// The sum so far as one word, which `word` can take up again.
    #[inline]
    pub fn fold(self) -> u16 {
        let (sum, carry) = (self.0 as u32).overflowing_add((self.0 >> 32) as u32);
        let sum = sum + u32::from(carry);
        ((sum.wrapping_add(sum.rotate_left(16)) >> 16) as u16).swap_bytes()
    }

    /// The checksum field's value, or 0 if the sum took in a correct one.
    #[inline]
    pub fn finish(self) -> u16 {
        !self.fold()
    }
}

/// The checksum of `bytes` alone.
#[inline]
pub fn of(bytes: &[u8]) -> u16 {
    Sum::default().bytes(bytes).finish()
}
