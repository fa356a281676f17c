//! Every back end, driven through the `Port` trait.

mod af_xdp;
mod changes;
mod data_networks;
mod doctor;
#[cfg(feature = "dpdk")]
mod dpdk;
mod memory;
mod neighbours;
mod network;
mod relay;
mod steering;
mod traffic;
mod udp;
mod workers;
