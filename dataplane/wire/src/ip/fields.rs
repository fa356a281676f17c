//! Values that mean the same in both versions.

/// The protocol number of UDP.
pub const UDP: u8 = 17;
pub(crate) const ICMPV6: u8 = 58;

/// The hop limit of the packets that we originate.
pub(crate) const HOP_LIMIT: u8 = 64;

/// A fragment's place in its datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fragment {
    /// IPv4 has only the low 16 bits.
    pub id: u32,
    /// In octets; a multiple of 8.
    pub offset: u16,
    /// Whether another fragment follows it.
    pub more: bool,
}
