//! The one way in for a node.

use baton_engine::Interface;

use crate::buffers::MAX_MTU;
use crate::exits::{Attachment, DataNetwork, Exits};
use crate::kernel::TunDevice;
use crate::trunk::Served;
use crate::{Backend, Error, Opened, Options, Settings, af_xdp, udp};

/// Opens the back end that `settings` names, in the calling thread's network namespace.
/// It never falls back to another.
pub fn open(settings: &Settings) -> Result<Opened, Error> {
    open_with(settings, Options::default())
}

/// As `open`, with options.
#[doc(hidden)]
pub fn open_with(settings: &Settings, options: Options) -> Result<Opened, Error> {
    settings.check()?;
    open_back_end(settings, options, &[], Vec::new())
}

/// As `open`, for whoever judges the order of packets, on AF_XDP. A port that has several
/// queues gives their frames in the order that they arrived, and not a burst from each in turn.
#[doc(hidden)]
pub fn open_in_order(settings: &Settings) -> Result<Opened, Error> {
    settings.check()?;
    match settings.backend {
        Backend::AfXdp => af_xdp::open(settings, Options::default(), &[], true),
        backend => {
            Err(Error::new(format!("{backend} cannot tell in which order its queues' frames arrived")))
        }
    }
}

/// As `open_with`, for a gateway. Its ports also take whatever comes from `networks` for their UEs.
#[doc(hidden)]
pub fn open_gateway(
    settings: &Settings,
    options: Options,
    networks: &[DataNetwork],
) -> Result<(Opened, Exits), Error> {
    settings.check()?;
    let (mut attached, mut served, mut tuns) = (Vec::new(), Vec::new(), Vec::new());
    for network @ DataNetwork { attachment, prefixes, .. } in networks {
        let place = match (attachment, settings.backend) {
            (Attachment::Tun(name), Backend::Udp) => {
                tuns.push(TunDevice::create(name, settings.cores.len(), settings.receive_ring, prefixes)?);
                settings.interfaces.len() + tuns.len() - 1
            }
            (&Attachment::Interface(place), Backend::AfXdp | Backend::Dpdk)
                if place < settings.interfaces.len() =>
            {
                place
            }
            (_, backend) => {
                let cause = format!("a data network on {backend} cannot be attached as {attachment:?}");
                return Err(Error::new(cause).with_fix("use a TUN device on udp, and otherwise an interface"));
            }
        };
        let interface = u8::try_from(place).map(Interface);
        let interface =
            interface.map_err(|_| Error::new("a node may have 256 interfaces and TUN devices"))?;
        served.extend(prefixes.iter().map(|prefix| (interface, prefix.trunc())));
        attached.push((interface, network.clone()));
    }
    // The kernel joins a long PFCP message before we see it, so one buffer must hold it.
    let mtu = if settings.backend == Backend::Udp { Some(MAX_MTU) } else { settings.mtu };
    Ok((open_back_end(&Settings { mtu, ..settings.clone() }, options, &served, tuns)?, Exits::new(attached)))
}

fn open_back_end(
    settings: &Settings,
    options: Options,
    served: &[Served],
    tuns: Vec<TunDevice>,
) -> Result<Opened, Error> {
    match settings.backend {
        Backend::AfXdp => af_xdp::open(settings, options, served, false),
        Backend::Udp => udp::open(settings, tuns),
        #[cfg(feature = "dpdk")]
        Backend::Dpdk => {
            let before = crate::vfio::Hugepages::now();
            crate::dpdk::open(settings, options, served)
                .map_err(|error| crate::vfio::explain(error, settings, before))
        }
        #[cfg(not(feature = "dpdk"))]
        Backend::Dpdk => Err(no_dpdk()),
    }
}

pub(crate) fn no_dpdk() -> Error {
    Error::new("this build has no DPDK back end").with_fix(
        "install libdpdk-dev and libclang-dev and build with `--features dpdk`, as scripts/build does",
    )
}
