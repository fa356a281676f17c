//! Hears Packet Too Big. The kernel would ignore it, since no socket of its own sent the packet.

use std::io;
use std::os::fd::OwnedFd;

use baton_wire::ip::TooBig;
use rustix::net::{AddressFamily, SocketType, ipproto};

use crate::sys;

/// Takes a bit for each type, which is set to block it (RFC 3542 3.2).
const ICMP6_FILTER: i32 = 1;

/// The most that one call reads, so that a flood cannot hold its thread.
const AT_ONCE: usize = 64;

/// Has no socket on a kernel without IPv6.
pub(crate) struct Icmp(Option<OwnedFd>);

impl Icmp {
    pub(crate) fn open() -> io::Result<Self> {
        let socket = match sys::socket(AddressFamily::INET6, SocketType::RAW, Some(ipproto::ICMPV6)) {
            Err(error) if error.raw_os_error() == Some(libc::EAFNOSUPPORT) => return Ok(Self(None)),
            socket => socket?,
        };
        let mut blocked = [u32::MAX; 8];
        blocked[0] ^= 1 << TooBig::KIND;
        sys::set_option(&socket, libc::IPPROTO_ICMPV6, ICMP6_FILTER, blocked)?;
        Ok(Self(Some(socket)))
    }

    pub(crate) fn reports(&self) -> impl Iterator<Item = TooBig> {
        let mut message = [0; 64];
        let next = move || {
            let len = sys::receive(self.0.as_ref()?, &mut message).ok()?;
            Some(TooBig::parse(&message[..len]))
        };
        std::iter::from_fn(next).take(AT_ONCE).flatten()
    }
}
