//! The one way in for a node.

use crate::{Backend, Error, Opened, Settings, af_xdp, udp};

/// Opens the back end that `settings` names, in the calling thread's network namespace.
/// It never falls back to another.
pub fn open(settings: &Settings) -> Result<Opened, Error> {
    settings.check()?;
    match settings.backend {
        Backend::AfXdp => af_xdp::open(settings),
        Backend::Udp => udp::open(settings),
        #[cfg(feature = "dpdk")]
        Backend::Dpdk => crate::dpdk::open(settings),
        #[cfg(not(feature = "dpdk"))]
        Backend::Dpdk => Err(no_dpdk()),
    }
}

pub(crate) fn no_dpdk() -> Error {
    Error::new("this build has no DPDK back end").with_fix(
        "install libdpdk-dev and libclang-dev and build with `--features dpdk`, as scripts/build does",
    )
}
