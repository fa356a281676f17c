//! The one addition that a method asks of a gateway.

/// What a gateway adds to Suspend Acknowledge: each bearer's last GTP-U SN, two octets each, in
/// order of bearer identity.
pub struct Suspended;

impl Suspended {
    /// The value of the Private Extension.
    pub fn write(last: impl IntoIterator<Item = u16>) -> Vec<u8> {
        last.into_iter().flat_map(u16::to_be_bytes).collect()
    }

    pub(crate) fn read(private: &[u8], place: usize) -> Option<u16> {
        private.as_chunks().0.get(place).copied().map(u16::from_be_bytes)
    }
}
