//! What an AF_XDP buffer holds.

use crate::TAILROOM;
use crate::frame::LINK_OVERHEAD;

/// What the kernel leaves before a received frame: `XDP_PACKET_HEADROOM`.
const KERNEL_HEADROOM: usize = 256;
const _: () = assert!(KERNEL_HEADROOM >= baton_engine::HEADROOM);

/// A buffer is half a page or a whole one.
pub(super) const BUFFER_SIZES: [usize; 2] = [2048, 4096];
pub(super) const MAX_MTU: u16 = mtu_of(BUFFER_SIZES[1]);

pub(super) const fn mtu_of(buffer_size: usize) -> u16 {
    (buffer_size - KERNEL_HEADROOM - LINK_OVERHEAD - TAILROOM) as u16
}
