//! What can go wrong in splitting or joining.

/// Why a fragment, or a packet that was to be split, was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FragmentError {
    /// The headers or the UDP checksum are wrong, or a fragment before the last does not end on a block.
    Malformed,
    /// A copy of what is held already. The datagram goes on without it.
    Repeat,
    /// Fragments disagree on some octets or on where the datagram ends, so all are dropped (RFC 5722).
    Overlap,
    /// The whole datagram would not fit in a buffer.
    TooLarge,
    /// The rest of the datagram did not come in time.
    Timeout,
    /// A newer datagram needed the slot.
    Evicted,
    /// The pool has too few buffers.
    NoBuffer,
    /// The MTU leaves no room after the headers.
    MtuTooSmall,
}

impl FragmentError {
    /// Every one, in order.
    pub const ALL: [Self; 8] = [
        Self::Malformed,
        Self::Repeat,
        Self::Overlap,
        Self::TooLarge,
        Self::Timeout,
        Self::Evicted,
        Self::NoBuffer,
        Self::MtuTooSmall,
    ];
}
