//! The kernel's view of the network: its interfaces, routes, neighbours and namespaces.

mod icmp;
mod link;
mod namespace;
mod netlink;
mod routing;
#[allow(unsafe_code)]
mod tun;

pub(crate) use icmp::Icmp;
pub(crate) use link::{Link, addresses};
pub use namespace::{Namespace, VethEnd};
pub(crate) use netlink::Netlink;
pub(crate) use routing::{Change, Neighbour, Routing};
pub(crate) use tun::TunDevice;
