//! A mobile and its bearers.

mod spec;
mod subscription;

use baton_wire::Tlli;
pub use spec::{BearerSpec, MAX_BEARERS, MAX_UE_BEARERS, MobileSpec, Profile, Start, most_bearers};
pub(crate) use spec::{check_gb, check_key, require};
pub(crate) use subscription::{Subscribed, Subscription, any_address};

/// The UDP source port of all GTP-U for a mobile: it varies to spread load, and stays the same so
/// that no message overtakes the mobile's packets.
pub fn source_port(tlli: Tlli) -> u16 {
    0xC000 | (tlli.0.wrapping_mul(0x9E37_79B1) >> 18) as u16
}
