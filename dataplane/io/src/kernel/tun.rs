//! Making a TUN device, and routing prefixes to it.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;

use ipnet::IpNet;

use super::link::{Link, header};
use super::netlink::{Body, Netlink, attribute};
use crate::error::Error;
use crate::sys::{self, Plain};

/// The place of `tx_dropped` in `struct rtnl_link_stats64`.
const TX_DROPPED: usize = 7;

/// A device that lasts until its queues are closed. Its routes go with it.
pub(crate) struct TunDevice {
    pub(crate) index: u32,
    /// Each reads and writes bare IP packets, and does not block.
    pub(crate) queues: Vec<File>,
}

impl TunDevice {
    /// Makes it and brings it up, with room for `depth` packets in each queue.
    pub(crate) fn create(name: &str, queues: usize, depth: u32, prefixes: &[IpNet]) -> Result<Self, Error> {
        if name.is_empty() || name.len() >= libc::IFNAMSIZ || name.contains(['%', '\0']) {
            return Err(
                Error::new(format!("{name:?} cannot name a TUN device")).with_fix("use 1 to 15 characters")
            );
        }
        let queues = (0..queues).map(|queue| open_queue(name, queue == 0)).collect::<io::Result<_>>();
        let queues = queues.map_err(|error| {
            Error::os(format_args!("make TUN device {name}"), &error).with_fix(match error.raw_os_error() {
                Some(libc::EBUSY) => "an interface has that name already: remove it, or choose another",
                Some(libc::ENOENT | libc::ENODEV) => "run `modprobe tun`, and give a container /dev/net/tun",
                _ => "that needs CAP_NET_ADMIN and access to /dev/net/tun",
            })
        })?;
        let mut netlink = Netlink::open().map_err(|error| Error::os("open a netlink socket", &error))?;
        let index = Link::named(&mut netlink, name)?.index;
        let up = header(index, libc::IFF_UP as u32).with(libc::IFLA_TXQLEN, &depth.to_ne_bytes());
        netlink
            .request(libc::RTM_SETLINK, 0, &up)
            .map_err(|error| Error::os(format_args!("bring {name} up"), &error))?;
        for prefix in prefixes {
            route(&mut netlink, prefix.trunc(), index).map_err(|error| {
                Error::os(format_args!("route {prefix} to {name}"), &error)
                    .with_fix(format!("`ip route show {}` shows any route in the way", prefix.trunc()))
            })?;
        }
        Ok(Self { index, queues })
    }

    /// How many packets the kernel has had no room for in the queues of the device at `index`.
    pub(crate) fn dropped(netlink: &mut Netlink, index: u32) -> Option<u64> {
        let request = header(index, 0);
        let answer = netlink.request(libc::RTM_GETLINK, 0, &request).ok()?;
        let statistics = attribute(answer.get(request.0.len()..)?, libc::IFLA_STATS64)?;
        statistics.as_chunks().0.get(TX_DROPPED).copied().map(u64::from_ne_bytes)
    }
}

/// The `first` must find the name free, so that two nodes cannot share a device unawares.
fn open_queue(name: &str, first: bool) -> io::Result<File> {
    let file =
        OpenOptions::new().read(true).write(true).custom_flags(libc::O_NONBLOCK).open("/dev/net/tun")?;
    let mut request = libc::ifreq::zeroed();
    request.ifr_name.iter_mut().zip(name.bytes()).for_each(|(to, from)| *to = from as _);
    let flags = libc::IFF_TUN | libc::IFF_NO_PI | libc::IFF_MULTI_QUEUE;
    request.ifr_ifru.ifru_flags = (flags | if first { libc::IFF_TUN_EXCL } else { 0 }) as _;
    // SAFETY: the request is valid for the call, and holds no pointer.
    sys::check(unsafe { libc::ioctl(file.as_raw_fd(), libc::TUNSETIFF, &raw mut request) })?;
    Ok(file)
}

fn route(netlink: &mut Netlink, prefix: IpNet, index: u32) -> io::Result<()> {
    let family = if prefix.addr().is_ipv4() { libc::AF_INET } else { libc::AF_INET6 } as u8;
    let (table, protocol, scope) = (libc::RT_TABLE_MAIN, libc::RTPROT_STATIC, libc::RT_SCOPE_LINK);
    // A `struct rtmsg`.
    let fixed = [family, prefix.prefix_len(), 0, 0, table, protocol, scope, libc::RTN_UNICAST, 0, 0, 0, 0];
    let request = Body::new(&fixed)
        .with_address(libc::RTA_DST, prefix.addr())
        .with(libc::RTA_OIF, &index.to_ne_bytes());
    netlink.request(libc::RTM_NEWROUTE, libc::NLM_F_CREATE | libc::NLM_F_EXCL, &request).map(drop)
}
