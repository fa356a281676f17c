//! Takes UDP ports out of an interface's receive hash, so that fragments keep their place.

use std::io;

use super::device::Device;
use crate::{Error, Rss, sys};

/// `UDP_V4_FLOW` and `UDP_V6_FLOW`.
const FLOWS: [u32; 2] = [2, 6];
/// `RXH_IP_SRC` and `RXH_IP_DST`.
const ADDRESSES: u32 = 0x30;
/// `RXH_L4_B_0_1` and `RXH_L4_B_2_3`.
const PORTS: u32 = 0xc0;

/// A hash of addresses alone. Dropping it puts back what the interface had.
pub(super) struct AddressHash {
    name: String,
    /// Each kind of flow that was changed, with its fields.
    earlier: Vec<(u32, u32)>,
}

impl AddressHash {
    /// Whether `rss` calls for one. On veth the sender chooses the queue.
    pub(super) fn is_wanted(device: &Device, rss: Rss) -> bool {
        rss.ignores_ports(device.mtu) && device.receive_queues > 1 && !device.link.veth
    }

    pub(super) fn set(name: &str) -> Result<Self, Error> {
        let mut hash = Self { name: name.into(), earlier: Vec::new() };
        // virtio turns RSS off when XDP attaches, and tells its host the fields only along with a table.
        let commit = |()| if sys::is_virtio(name) { sys::reset_indirection(name) } else { Ok(()) };
        FLOWS.into_iter().try_for_each(|flow| hash.narrow(flow)).and_then(commit).map(|()| hash).map_err(
            |error| {
                Error::os(
                    format_args!("keep fragments in order by taking ports out of the hash of {name}"),
                    &error,
                )
                .with_fix(format!("run `ethtool -L {name} combined 1`, or avoid fragments"))
            },
        )
    }

    fn narrow(&mut self, flow: u32) -> io::Result<()> {
        match sys::hashed_fields(&self.name, flow)? {
            // As on a virtio whose host chooses the queue.
            0 => Err(io::ErrorKind::Unsupported.into()),
            fields if fields & PORTS == 0 => Ok(()),
            fields => sys::set_hashed_fields(&self.name, flow, ADDRESSES)
                .map(|()| self.earlier.push((flow, fields))),
        }
    }
}

impl Drop for AddressHash {
    fn drop(&mut self) {
        for &(flow, fields) in &self.earlier {
            let _the_interface_may_be_gone = sys::set_hashed_fields(&self.name, flow, fields);
        }
    }
}
