//! Whether the interfaces that a node opened can still carry its traffic.

use std::fmt;

use super::device::Survey;
use crate::kernel::{Link, Netlink};
use crate::{Backend, Error, Settings};

/// Why an interface, which each variant names, carries nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trouble {
    /// It was set down.
    Down(String),
    /// It has no carrier.
    NoCarrier(String),
    /// It was deleted, or its driver was. One of the same name is another interface.
    Gone(String),
    /// The node's XDP program was taken off it.
    Detached(String),
}

impl Trouble {
    /// Whether only opening the back end again can mend it. If not, traffic resumes when it ends.
    pub fn is_fatal(&self) -> bool {
        matches!(self, Self::Gone(_) | Self::Detached(_))
    }
}

impl fmt::Display for Trouble {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Down(name) => write!(f, "interface {name} is down"),
            Self::NoCarrier(name) => write!(f, "interface {name} has no carrier"),
            Self::Gone(name) => write!(f, "interface {name} was removed, and the node's sockets with it"),
            Self::Detached(name) => write!(f, "interface {name} has lost the node's XDP program"),
        }
    }
}

/// Looks at the interfaces of an open AF_XDP back end. The other back ends have none to lose: UDP
/// sockets outlive an interface, and the kernel does not see DPDK's.
pub struct Watch {
    netlink: Netlink,
    /// Each device and each VLAN on one, as it was when the back end had opened.
    links: Vec<Link>,
}

impl Watch {
    /// Call it after [`open`](crate::open), in the same network namespace. `None` unless it is AF_XDP.
    pub fn start(settings: &Settings) -> Result<Option<Self>, Error> {
        if settings.backend != Backend::AfXdp {
            return Ok(None);
        }
        let mut netlink = Netlink::open().map_err(|error| Error::os("open a netlink socket", &error))?;
        let survey = Survey::of(settings)?;
        let mut indexes: Vec<_> =
            survey.devices.iter().map(|device| device.link.index).chain(survey.indexes).collect();
        indexes.sort_unstable();
        indexes.dedup();
        let links =
            indexes.into_iter().map(|index| Link::at(&mut netlink, index)).collect::<Result<_, _>>()?;
        Ok(Some(Self { netlink, links }))
    }

    /// The worst trouble that there is now. It takes the kernel's network lock, so it can be slow.
    pub fn trouble(&mut self) -> Option<Trouble> {
        let troubles =
            self.links.iter().filter_map(|was| match Link::find(&mut self.netlink, was.index).ok()? {
                None => Some(Trouble::Gone(was.name.clone())),
                Some(now) if was.xdp_program.is_some() && now.xdp_program != was.xdp_program => {
                    Some(Trouble::Detached(now.name))
                }
                Some(now) if !now.up => Some(Trouble::Down(now.name)),
                Some(now) => (!now.carrier).then_some(Trouble::NoCarrier(now.name)),
            });
        troubles.max_by_key(Trouble::is_fatal)
    }
}
