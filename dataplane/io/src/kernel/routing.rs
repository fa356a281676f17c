//! The kernel's routes and neighbours.

use std::io;
use std::net::IpAddr;

use baton_wire::{Mac, ip};

use super::link::Link;
use super::netlink::{Body, Netlink, address, attribute, u16_at, u32_at};

/// The size of both `struct rtmsg` and `struct ndmsg`.
const HEADER: usize = 12;
/// The place of `rtm_type`.
const KIND: usize = 7;
const RTA_VIA: u16 = 18;
const RTA_IP_PROTO: u16 = 27;
const RTAX_MTU: u16 = 2;

#[derive(Clone, Copy, Debug)]
pub(crate) struct KernelRoute {
    pub(crate) interface_index: u32,
    pub(crate) via: Option<IpAddr>,
    pub(crate) mtu: Option<u32>,
}

pub(crate) enum Neighbour {
    At(Mac),
    /// The kernel is looking for it.
    Sought,
    /// It did not answer when it was last looked for.
    Silent,
}

pub(crate) enum Change {
    Neighbour(IpAddr),
    /// A route, a rule or an interface changed, or notifications were lost.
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
        use libc::{
            RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV4_RULE, RTNLGRP_IPV6_ROUTE, RTNLGRP_IPV6_RULE, RTNLGRP_LINK,
            RTNLGRP_NEIGH,
        };
        let groups = [
            RTNLGRP_LINK,
            RTNLGRP_NEIGH,
            RTNLGRP_IPV4_ROUTE,
            RTNLGRP_IPV6_ROUTE,
            RTNLGRP_IPV4_RULE,
            RTNLGRP_IPV6_RULE,
        ];
        let groups = groups.iter().fold(0, |bits, group| bits | 1 << (group - 1));
        Ok(Self { requests: Netlink::open()?, notifications: Netlink::subscribe(groups)? })
    }

    pub(crate) fn link(&mut self, index: u32) -> Option<Link> {
        Link::at(&mut self.requests, index).ok()
    }

    fn look_up(&mut self, source: Option<IpAddr>, destination: IpAddr) -> Option<Vec<u8>> {
        let (mut header, bits) = ([0; HEADER], if destination.is_ipv4() { 32 } else { 128 });
        (header[0], header[1], header[2]) = (family(destination), bits, source.map_or(0, |_| bits));
        let request =
            Body::new(&header).with_address(libc::RTA_DST, destination).with(RTA_IP_PROTO, &[ip::UDP]);
        let request =
            source.into_iter().fold(request, |request, source| request.with_address(libc::RTA_SRC, source));
        self.requests.request(libc::RTM_GETROUTE, 0, &request).ok()
    }

    /// How the kernel would send UDP from `source` to `destination`, if that is another host and it has a route.
    pub(crate) fn route(&mut self, source: IpAddr, destination: IpAddr) -> Option<KernelRoute> {
        let answer = self.look_up(Some(source), destination).or_else(|| {
            // It routes nothing from an address that it does not have itself.
            let is_local =
                self.look_up(None, source).is_some_and(|own| own.get(KIND) == Some(&libc::RTN_LOCAL));
            (!is_local).then(|| self.look_up(None, destination))?
        })?;
        let get = |kind| attribute(answer.get(HEADER..)?, kind);
        (*answer.get(KIND)? == libc::RTN_UNICAST).then_some(KernelRoute {
            interface_index: u32_at(get(libc::RTA_OIF)?, 0)?,
            via: get(libc::RTA_GATEWAY).or_else(|| get(RTA_VIA)?.get(2..)).and_then(address),
            mtu: get(libc::RTA_METRICS).and_then(|metrics| u32_at(attribute(metrics, RTAX_MTU)?, 0)),
        })
    }

    /// What is known of a neighbour. Our traffic bypasses the kernel, which therefore has
    /// no reason to find a neighbour or to check a stale one, so this asks it to.
    pub(crate) fn neighbour(&mut self, interface_index: u32, neighbour: IpAddr) -> Neighbour {
        let request = |flags| {
            let mut header = [0; HEADER];
            (header[0], header[10]) = (family(neighbour), flags);
            header[4..8].copy_from_slice(&interface_index.to_ne_bytes());
            Body::new(&header).with_address(libc::NDA_DST, neighbour)
        };
        let answer = self.requests.request(libc::RTM_GETNEIGH, 0, &request(0)).unwrap_or_default();
        let state = u16_at(&answer, 8).unwrap_or(0);
        if let libc::NUD_NONE | libc::NUD_STALE | libc::NUD_FAILED = state {
            // Should this fail, the neighbour stays unresolved and is asked for again.
            let _ = self.requests.request(libc::RTM_NEWNEIGH, libc::NLM_F_CREATE, &request(libc::NTF_USE));
        }
        let mac = answer.get(HEADER..).and_then(|run| attribute(run, libc::NDA_LLADDR)?.try_into().ok());
        match mac {
            Some(mac) => Neighbour::At(Mac(mac)),
            None if state == libc::NUD_FAILED => Neighbour::Silent,
            None => Neighbour::Sought,
        }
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
