//! Workers on memory ports.

#[allow(unsafe_code)]
mod allocation;
mod hand_off;
mod rig;
