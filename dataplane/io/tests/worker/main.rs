//! Workers on memory ports.

mod ahead;
mod allocation;
mod hand_off;
mod rig;
