//! The kernel's routes and neighbours.

use std::io;
use std::net::IpAddr;

use baton_wire::Mac;

use super::netlink::{Body, Netlink, address, attribute, u16_at, u32_at};

/// The size of both `struct rtmsg` and `struct ndmsg`.
const HEADER: usize = 12;
const RTA_VIA: u16 = 18;
const RTAX_MTU: u16 = 2;

#[derive(Clone, Copy, Debug)]
pub(crate) struct KernelRoute {
    pub(crate) interface_index: u32,
    pub(crate) via: Option<IpAddr>,
    pub(crate) mtu: Option<u32>,
}

pub(crate) enum Change {
    Neighbour(IpAddr),
    /// A route or an interface changed, or notifications were lost.
    Anything,
}

pub(crate) struct Routing {
    requests: Netlink,
    notifications: Netlink,
}

fn family(address: IpAddr) -> u8 {
    (if address.is_ipv4() { libc::AF_INET } else { libc::AF_INET6 }) as u8
}

impl Routing {
    pub(crate) fn open() -> io::Result<Self> {
        let groups =
            libc::RTMGRP_LINK | libc::RTMGRP_NEIGH | libc::RTMGRP_IPV4_ROUTE | libc::RTMGRP_IPV6_ROUTE;
        Ok(Self { requests: Netlink::open()?, notifications: Netlink::subscribe(groups as u32)? })
    }

    /// How the kernel would send to `destination`, if that is another host and it has a route.
    pub(crate) fn route(&mut self, destination: IpAddr) -> Option<KernelRoute> {
        let mut header = [0; HEADER];
        (header[0], header[1]) = (family(destination), if destination.is_ipv4() { 32 } else { 128 });
        let request = Body::new(&header).with_address(libc::RTA_DST, destination);
        let answer = self.requests.request(libc::RTM_GETROUTE, 0, &request).ok()?;
        let get = |kind| attribute(answer.get(HEADER..)?, kind);
        (*answer.get(7)? == libc::RTN_UNICAST).then_some(KernelRoute {
            interface_index: u32_at(get(libc::RTA_OIF)?, 0)?,
            via: get(libc::RTA_GATEWAY).or_else(|| get(RTA_VIA)?.get(2..)).and_then(address),
            mtu: get(libc::RTA_METRICS).and_then(|metrics| u32_at(attribute(metrics, RTAX_MTU)?, 0)),
        })
    }

    /// A neighbour's address, if it is known. Our traffic bypasses the kernel, which therefore has
    /// no reason to find a neighbour or to check a stale one, so this asks it to.
    pub(crate) fn neighbour(&mut self, interface_index: u32, neighbour: IpAddr) -> Option<Mac> {
        let request = |flags| {
            let mut header = [0; HEADER];
            (header[0], header[10]) = (family(neighbour), flags);
            header[4..8].copy_from_slice(&interface_index.to_ne_bytes());
            Body::new(&header).with_address(libc::NDA_DST, neighbour)
        };
        let answer = self.requests.request(libc::RTM_GETNEIGH, 0, &request(0)).unwrap_or_default();
        if let libc::NUD_NONE | libc::NUD_STALE | libc::NUD_FAILED = u16_at(&answer, 8).unwrap_or(0) {
            // Should this fail, the neighbour stays unresolved and is asked for again.
            let _ = self.requests.request(libc::RTM_NEWNEIGH, libc::NLM_F_CREATE, &request(libc::NTF_USE));
        }
        attribute(answer.get(HEADER..)?, libc::NDA_LLADDR)?.try_into().ok().map(Mac)
    }

    /// What has changed since the last call.
    pub(crate) fn changes(&mut self) -> Vec<Change> {
        let mut changes = Vec::new();
        loop {
            match self.notifications.receive() {
                Ok(messages) => changes.extend(messages.filter_map(|message| match message.kind {
                    libc::RTM_NEWNEIGH | libc::RTM_DELNEIGH => {
                        address(attribute(message.body.get(HEADER..)?, libc::NDA_DST)?).map(Change::Neighbour)
                    }
                    _ => Some(Change::Anything),
                })),
                Err(error) => {
                    changes.extend((error.kind() != io::ErrorKind::WouldBlock).then_some(Change::Anything));
                    return changes;
                }
            }
        }
    }
}
