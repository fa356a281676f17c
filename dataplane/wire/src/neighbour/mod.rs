//! Address resolution in whole frames: ARP for IPv4 and neighbour discovery for IPv6, as one message.

mod arp;
mod ndp;

use core::net::IpAddr;

use crate::{Error, Mac, ethernet};

/// Room enough for any message.
pub const MAX_LEN: usize = 90;

/// Whether a message asks or answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// An ARP request or a neighbour solicitation: who has `target`?
    Request,
    /// An ARP reply or a neighbour advertisement, for the host `to` that has `target`.
    Reply {
        /// The Ethernet address that asked.
        to: Mac,
    },
}

/// Either operation tells that `sender` is at `sender_mac`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message {
    /// Whether it asks or answers.
    pub operation: Operation,
    /// The VLAN identifier, if frames are tagged.
    pub vlan: Option<u16>,
    /// The Ethernet address to learn.
    pub sender_mac: Mac,
    /// Unspecified in a probe for duplicate addresses.
    pub sender: IpAddr,
    /// Who is asked for, or who asked.
    pub target: IpAddr,
}

impl Message {
    /// Asks everybody who has `target`.
    pub fn request(sender_mac: Mac, sender: IpAddr, target: IpAddr, vlan: Option<u16>) -> Self {
        Self { operation: Operation::Request, vlan, sender_mac, sender, target }
    }

    /// The answer to this request, from the host at `mac` that has its target.
    #[must_use]
    pub fn reply(&self, mac: Mac) -> Self {
        let operation = Operation::Reply { to: self.sender_mac };
        Self { operation, vlan: self.vlan, sender_mac: mac, sender: self.target, target: self.sender }
    }

    /// Reads a whole frame.
    pub fn parse(frame: &[u8]) -> Result<Self, Error> {
        let (link, at) = ethernet::Header::parse(frame)?;
        match link.ethertype {
            ethernet::ARP => arp::parse(&link, &frame[at..]),
            ethernet::IPV6 => ndp::parse(&link, &frame[at..]),
            _ => Err(Error::NotNeighbour),
        }
    }

    /// Writes the whole frame.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        match (self.sender, self.target) {
            (IpAddr::V4(sender), IpAddr::V4(target)) => arp::emit(self, sender, target, out),
            (IpAddr::V6(sender), IpAddr::V6(target)) => ndp::emit(self, sender, target, out),
            _ => Err(Error::MixedFamilies),
        }
    }

    fn link(&self, destination: Mac, ethertype: u16) -> ethernet::Header {
        ethernet::Header {
            destination,
            source: self.sender_mac,
            outer_vlan: None,
            vlan: self.vlan,
            ethertype,
        }
    }
}
