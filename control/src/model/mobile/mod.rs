//! A mobile and its bearers.

mod profile;
mod spec;
mod subscription;
mod supplied;

use baton_wire::Tlli;
pub use profile::{MAX_BEARERS, MAX_UE_BEARERS, Profile, most_bearers};
pub(crate) use profile::{Unfit, check_gb};
pub use spec::{BearerSpec, MobileSpec, Start};
pub(crate) use subscription::{Subscribed, Subscription, any_address};

/// The UDP source port of all GTP-U for a mobile: it varies to spread load, and stays the same so
/// that no message overtakes the mobile's packets.
pub fn source_port(tlli: Tlli) -> u16 {
    0xC000 | (tlli.0.wrapping_mul(0x9E37_79B1) >> 18) as u16
}
#[doc(hidden)]
pub use supplied::{NextHop, Pdn, PdnBearer, Supplied};
