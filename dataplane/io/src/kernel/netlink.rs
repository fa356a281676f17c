//! Just enough rtnetlink: one request and its answer, and notifications.

use std::net::IpAddr;
use std::os::fd::OwnedFd;
use std::time::Duration;
use std::{io, iter};

use rustix::net::netlink::SocketAddrNetlink;
use rustix::net::{AddressFamily, SocketType};

use crate::sys;

const HEADER: usize = 16;

/// A message from the kernel, without its netlink header.
pub(super) struct Message<'a> {
    pub(super) kind: u16,
    sequence: u32,
    pub(super) body: &'a [u8],
}

/// A run of attributes under construction, after a fixed header.
pub(super) struct Body(pub(super) Vec<u8>);

impl Body {
    pub(super) fn new(header: &[u8]) -> Self {
        Self(header.to_vec())
    }

    pub(super) fn with(mut self, kind: u16, value: &[u8]) -> Self {
        self.0.extend((4 + value.len() as u16).to_ne_bytes());
        self.0.extend(kind.to_ne_bytes());
        self.0.extend(value);
        self.0.resize(self.0.len().next_multiple_of(4), 0);
        self
    }

    pub(super) fn with_text(self, kind: u16, text: &str) -> Self {
        self.with(kind, &[text.as_bytes(), &[0]].concat())
    }

    pub(super) fn with_address(self, kind: u16, address: IpAddr) -> Self {
        match address {
            IpAddr::V4(address) => self.with(kind, &address.octets()),
            IpAddr::V6(address) => self.with(kind, &address.octets()),
        }
    }
}

/// The value of the attribute of `kind` in a run of them.
pub(super) fn attribute(mut run: &[u8], kind: u16) -> Option<&[u8]> {
    const FLAGS: u16 = 0xc000;
    loop {
        let len = usize::from(u16_at(run, 0)?);
        let value = run.get(4..len)?;
        if u16_at(run, 2)? & !FLAGS == kind {
            return Some(value);
        }
        run = run.get(len.next_multiple_of(4)..)?;
    }
}

pub(super) fn u16_at(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_ne_bytes(*bytes.get(at..)?.first_chunk()?))
}

pub(super) fn u32_at(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_ne_bytes(*bytes.get(at..)?.first_chunk()?))
}

pub(super) fn address(octets: &[u8]) -> Option<IpAddr> {
    <[u8; 4]>::try_from(octets).map(IpAddr::from).or(<[u8; 16]>::try_from(octets).map(IpAddr::from)).ok()
}

/// A socket to the network namespace in which it was opened, from whichever thread it is used.
pub(crate) struct Netlink {
    socket: OwnedFd,
    sequence: u32,
    buffer: Vec<u8>,
}

impl Netlink {
    pub(crate) fn open() -> io::Result<Self> {
        Self::subscribe(0)
    }

    /// One that `await_news` wakes for when an interface changes.
    pub(crate) fn for_link_news() -> io::Result<Self> {
        Self::subscribe(libc::RTMGRP_LINK as u32)
    }

    /// Sleeps until a notification comes, and discards all that have.
    pub(crate) fn await_news(&mut self, timeout: Duration) {
        sys::wait_for(&self.socket, timeout);
        while self.receive().is_ok() {}
    }

    pub(super) fn subscribe(groups: u32) -> io::Result<Self> {
        // The default protocol is rtnetlink.
        let socket = sys::socket(AddressFamily::NETLINK, SocketType::RAW, None)?;
        rustix::net::bind(&socket, &SocketAddrNetlink::new(0, groups))?;
        Ok(Self { socket, sequence: 0, buffer: vec![0; 64 << 10] })
    }

    /// The body of the answer, which is empty for a bare acknowledgement. The kernel answers
    /// while it takes the request, so this never waits.
    pub(super) fn request(&mut self, kind: u16, flags: i32, body: &Body) -> io::Result<Vec<u8>> {
        Ok(self.ask(kind, flags, body)?.pop().unwrap_or_default())
    }

    /// The bodies of all that the kernel has of a kind.
    pub(super) fn dump(&mut self, kind: u16, body: &Body) -> io::Result<Vec<Vec<u8>>> {
        self.ask(kind, libc::NLM_F_DUMP, body)
    }

    fn ask(&mut self, kind: u16, flags: i32, body: &Body) -> io::Result<Vec<Vec<u8>>> {
        self.sequence = self.sequence.wrapping_add(1);
        let sequence = self.sequence;
        let mut request = ((HEADER + body.0.len()) as u32).to_ne_bytes().to_vec();
        request.extend(kind.to_ne_bytes());
        request.extend(((flags | libc::NLM_F_REQUEST | libc::NLM_F_ACK) as u16).to_ne_bytes());
        request.extend([sequence, 0].into_iter().flat_map(u32::to_ne_bytes));
        request.extend(&body.0);
        sys::send(&self.socket, &request)?;

        let mut answer = Vec::new();
        loop {
            for message in self.receive()?.filter(|message| message.sequence == sequence) {
                if !matches!(message.kind.into(), libc::NLMSG_ERROR | libc::NLMSG_DONE) {
                    answer.push(message.body.to_vec());
                    continue;
                }
                return match u32_at(message.body, 0).unwrap_or(0) as i32 {
                    0 => Ok(answer),
                    code => Err(io::Error::from_raw_os_error(-code)),
                };
            }
        }
    }

    /// The messages of the next datagram, or `WouldBlock`.
    pub(super) fn receive(&mut self) -> io::Result<impl Iterator<Item = Message<'_>>> {
        let len = sys::receive(&self.socket, &mut self.buffer)?;
        let mut rest = &self.buffer[..len];
        Ok(iter::from_fn(move || {
            let len = u32_at(rest, 0)? as usize;
            let body = rest.get(HEADER..len)?;
            let message = Message { kind: u16_at(rest, 4)?, sequence: u32_at(rest, 8)?, body };
            rest = rest.get(len.next_multiple_of(4)..).unwrap_or_default();
            Some(message)
        }))
    }
}
