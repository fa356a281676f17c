//! ARP (RFC 826).

use core::net::Ipv4Addr;

use super::{Message, Operation};
use crate::cursor::{Reader, Writer};
use crate::{Error, Mac, ethernet};

/// The hardware and protocol types, and the lengths of their addresses.
const ETHERNET_AND_IPV4: [u8; 6] = [0, 1, 8, 0, 6, 4];
const REQUEST: u16 = 1;
const REPLY: u16 = 2;

pub(super) fn parse(link: &ethernet::Header, packet: &[u8]) -> Result<Message, Error> {
    let mut reader = Reader::new(packet, Error::NeighbourMalformed);
    let (kinds, operation) = (reader.array()?, reader.u16()?);
    let (sender_mac, sender) = (Mac(reader.array()?), reader.array::<4>()?.into());
    let (to, target) = (Mac(reader.array()?), reader.array::<4>()?.into());
    let operation = match (kinds, operation) {
        (ETHERNET_AND_IPV4, REQUEST) => Operation::Request,
        (ETHERNET_AND_IPV4, REPLY) => Operation::Reply { to },
        _ => return Err(Error::NotNeighbour),
    };
    Ok(Message { operation, vlan: link.vlan, sender_mac, sender, target })
}

pub(super) fn emit(
    message: &Message,
    sender: Ipv4Addr,
    target: Ipv4Addr,
    out: &mut [u8],
) -> Result<usize, Error> {
    let (operation, destination, target_mac) = match message.operation {
        Operation::Request => (REQUEST, Mac::BROADCAST, Mac::default()),
        Operation::Reply { to } => (REPLY, to, to),
    };
    let at = message.link(destination, ethernet::ARP).emit(out)?;
    let mut writer = Writer::new(&mut out[at..]);
    writer.bytes(&ETHERNET_AND_IPV4).u16(operation).bytes(&message.sender_mac.0).u32(sender.into());
    Ok(at + writer.bytes(&target_mac.0).u32(target.into()).finish()?)
}
