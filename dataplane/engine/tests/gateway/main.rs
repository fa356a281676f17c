//! A gateway's packet path, on a virtual clock. Each verdict is from the octets that were sent.

mod bounds;
mod detection;
mod handovers;
mod network;
mod octets;
mod qos;
mod rig;
mod usage;
