//! Many datagrams in one system call. rustix has neither `recvmmsg` nor these control messages.

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV6};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::{io, ptr};

use baton_engine::{BURST, Packet};
use baton_wire::ArrayVec;
use libc::{iovec, mmsghdr, sockaddr_in, sockaddr_in6};

use crate::sys::{self, Plain};

/// The most that the kernel takes in one message that it is to cut into datagrams.
const MAX_TRAIN: usize = 65_000;

/// The far end of a datagram, and its traffic class.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Envelope {
    pub(super) peer: SocketAddr,
    pub(super) class: u8,
}

/// A socket address of either family.
#[derive(Clone, Copy)]
#[repr(C)]
union Name {
    v4: sockaddr_in,
    v6: sockaddr_in6,
}
// SAFETY: made of integers.
unsafe impl Plain for Name {}

impl From<SocketAddr> for Name {
    fn from(address: SocketAddr) -> Self {
        let (mut name, port) = (Self::zeroed(), address.port().to_be());
        match address {
            SocketAddr::V4(address) => {
                let sin_addr = libc::in_addr { s_addr: address.ip().to_bits().to_be() };
                name.v4 = sockaddr_in {
                    sin_family: libc::AF_INET as _,
                    sin_port: port,
                    sin_addr,
                    sin_zero: [0; 8],
                };
            }
            SocketAddr::V6(address) => {
                let (sin6_family, sin6_addr) =
                    (libc::AF_INET6 as _, libc::in6_addr { s6_addr: address.ip().octets() });
                name.v6 = sockaddr_in6 { sin6_family, sin6_port: port, sin6_addr, ..Plain::zeroed() };
            }
        }
        name
    }
}

impl From<Name> for SocketAddr {
    fn from(name: Name) -> Self {
        // SAFETY: a name starts out zeroed, and any octets are valid for both fields.
        let (v4, v6) = unsafe { (name.v4, name.v6) };
        if i32::from(v4.sin_family) == libc::AF_INET {
            (Ipv4Addr::from_bits(u32::from_be(v4.sin_addr.s_addr)), u16::from_be(v4.sin_port)).into()
        } else {
            SocketAddrV6::new(v6.sin6_addr.s6_addr.into(), u16::from_be(v6.sin6_port), 0, 0).into()
        }
    }
}

/// A control message with a value of at most four octets. Its size is `CMSG_SPACE` of that.
#[derive(Clone, Copy)]
#[repr(C)]
struct Control {
    header: libc::cmsghdr,
    value: [u8; 4],
}
// SAFETY: made of integers.
unsafe impl Plain for Control {}

impl Control {
    fn new(level: i32, kind: i32, value: &[u8]) -> Self {
        let mut control = Self::zeroed();
        control.header.cmsg_len = (size_of::<libc::cmsghdr>() + value.len()) as _;
        (control.header.cmsg_level, control.header.cmsg_type) = (level, kind);
        control.value[..value.len()].copy_from_slice(value);
        control
    }

    fn class(&self) -> u8 {
        // IPv4 gives an octet and IPv6 an int.
        let ipv4 = self.header.cmsg_level == libc::IPPROTO_IP;
        if ipv4 { self.value[0] } else { i32::from_ne_bytes(self.value) as u8 }
    }
}

/// What one `mmsghdr` points to, besides the data.
#[derive(Clone, Copy)]
struct Parts {
    name: Name,
    controls: [Control; 2],
}
// SAFETY: made of integers.
unsafe impl Plain for Parts {}

fn message(parts: &mut Parts, controls: usize, data: &mut [iovec]) -> mmsghdr {
    let mut message = mmsghdr::zeroed();
    let header = &mut message.msg_hdr;
    (header.msg_name, header.msg_namelen) = ((&raw mut parts.name).cast(), size_of::<Name>() as _);
    header.msg_control = parts.controls.as_mut_ptr().cast();
    header.msg_controllen = (controls * size_of::<Control>()) as _;
    (header.msg_iov, header.msg_iovlen) = (data.as_mut_ptr(), data.len() as _);
    message
}

/// Receives into the packets, from `offset` on. Returns each datagram's envelope, and its whole
/// length even if it did not fit.
pub(super) fn receive(
    socket: BorrowedFd,
    packets: &mut [Packet],
    offset: usize,
) -> ArrayVec<(Envelope, usize), BURST> {
    let vector = |data: &mut [u8]| [iovec { iov_base: data.as_mut_ptr().cast(), iov_len: data.len() }];
    let mut data: ArrayVec<_, BURST> =
        packets.iter_mut().take(BURST).map(|p| vector(&mut p[offset..])).collect();
    let mut parts = [Parts::zeroed(); BURST];
    let mut messages: ArrayVec<_, BURST> =
        parts.iter_mut().zip(&mut data).map(|(p, d)| message(p, 1, d)).collect();
    let (fd, count, flags) = (socket.as_raw_fd(), messages.len() as _, libc::MSG_DONTWAIT | libc::MSG_TRUNC);
    // SAFETY: each message points to its own parts and packet, which outlive the call.
    let count = unsafe { libc::recvmmsg(fd, messages.as_mut_ptr(), count, flags as _, ptr::null_mut()) };
    let arrival = |(message, parts): (&mmsghdr, &Parts)| {
        (Envelope { peer: parts.name.into(), class: parts.controls[0].class() }, message.msg_len as usize)
    };
    messages.iter().zip(&parts).take(sys::check(count).unwrap_or(0)).map(arrival).collect()
}

/// Sends from the front of `datagrams`, and says how many went. An error is the first one's.
///
/// With `trains`, a run of one length and envelope goes through the kernel's stack as one.
pub(super) fn send(socket: BorrowedFd, datagrams: &[(Envelope, Packet)], trains: bool) -> io::Result<usize> {
    let datagrams = &datagrams[..datagrams.len().min(BURST)];
    let vector = |data: &[u8]| iovec { iov_base: data.as_ptr().cast_mut().cast(), iov_len: data.len() };
    let mut data: ArrayVec<_, BURST> = datagrams.iter().map(|(_, payload)| vector(payload)).collect();
    let mut parts = [Parts::zeroed(); BURST];
    let mut messages = ArrayVec::<_, BURST>::new();

    let runs = datagrams.chunk_by(|(a, first), (b, next)| trains && a == b && first.len() == next.len());
    let runs = runs.flat_map(|run| run.chunks(MAX_TRAIN.checked_div(run[0].1.len()).unwrap_or(1)));
    let mut rest = &mut data[..];
    for (run, parts) in runs.zip(&mut parts) {
        let (Envelope { peer, class }, first) = &run[0];
        let class = i32::from(*class).to_ne_bytes();
        parts.name = (*peer).into();
        parts.controls = [
            match peer {
                SocketAddr::V4(_) => Control::new(libc::IPPROTO_IP, libc::IP_TOS, &class),
                SocketAddr::V6(_) => Control::new(libc::IPPROTO_IPV6, libc::IPV6_TCLASS, &class),
            },
            Control::new(libc::SOL_UDP, libc::UDP_SEGMENT, &(first.len() as u16).to_ne_bytes()),
        ];
        let data;
        (data, rest) = rest.split_at_mut(run.len());
        messages.push(message(parts, run.len().min(2), data));
    }
    let (fd, count) = (socket.as_raw_fd(), messages.len() as _);
    // SAFETY: each message points to its own parts and payloads, which outlive the call and are
    // only read.
    let sent =
        sys::check(unsafe { libc::sendmmsg(fd, messages.as_mut_ptr(), count, libc::MSG_DONTWAIT as _) })?;
    Ok(messages[..sent].iter().map(|message| message.msg_hdr.msg_iovlen).sum())
}
