//! A mobile and its bearers.

mod context;
mod spec;
mod subscription;

pub use context::source_port;
pub(crate) use context::{Beginning, Flow, Mobile};
pub use spec::{BearerSpec, MAX_BEARERS, MAX_UE_BEARERS, MobileSpec, Profile, Start, most_bearers};
#[allow(unused_imports)]
pub(crate) use spec::{check_gb, check_key, require};
#[allow(unused_imports)]
pub(crate) use subscription::{Subscribed, Subscription, any_address};
