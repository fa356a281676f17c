//! Cuts a frame into fragments that fit an MTU.

use baton_wire::ip::{self, Fragment};
use baton_wire::{Error, ethernet};

use super::error::FragmentError;
use crate::buffer::{Packet, Pool};

/// Fragment offsets count in blocks of this many octets.
pub(super) const BLOCK: usize = 8;

/// Appends the Ethernet frame `packet` to `out`, in as many fragments as keep its IP packet within `mtu`.
///
/// `id` should count up with each call. On an error nothing is appended, and the packet goes to `pool`.
pub fn split(
    mut packet: Packet,
    mtu: usize,
    id: u32,
    pool: &mut Pool,
    out: &mut Vec<Packet>,
) -> Result<(), FragmentError> {
    let first = out.len();
    match cut(&mut packet, mtu, id, pool, out) {
        Ok(()) => {
            out.insert(first, packet);
            Ok(())
        }
        Err(error) => {
            out.drain(first..).chain([packet]).for_each(|packet| pool.give(packet));
            Err(error)
        }
    }
}

/// Copies out the later fragments, and turns `packet` into the first, whose payload stays where it is.
fn cut(
    packet: &mut Packet,
    mtu: usize,
    id: u32,
    pool: &mut Pool,
    out: &mut Vec<Packet>,
) -> Result<(), FragmentError> {
    let (link, network, payload) = ip::Header::parse_frame(packet).map_err(|_| FragmentError::Malformed)?;
    if payload.end - link.header_len() <= mtu {
        return Ok(());
    }
    if network.fragment().is_some() {
        return Err(FragmentError::Malformed);
    }
    let header =
        |offset: usize, more| network.with_fragment(Some(Fragment { id, offset: offset as u16, more }));
    let share = mtu.saturating_sub(header(0, true).header_len()) / BLOCK * BLOCK;
    if share == 0 {
        return Err(FragmentError::MtuTooSmall);
    }
    for (index, piece) in packet[payload.clone()].chunks(share).enumerate().skip(1) {
        let mut fragment = pool.copy(piece).ok_or(FragmentError::NoBuffer)?;
        fragment.interface = packet.interface;
        let offset = index * share;
        let wrapped = wrap(&mut fragment, &link, &header(offset, offset + piece.len() < payload.len()));
        out.push(fragment);
        wrapped.map_err(|_| FragmentError::NoBuffer)?;
    }
    packet.narrow(payload.start, share.min(payload.len()));
    wrap(packet, &link, &header(0, share < payload.len())).map_err(|_| FragmentError::NoBuffer)
}

/// Puts the headers before an IP payload.
pub(super) fn wrap(packet: &mut Packet, link: &ethernet::Header, network: &ip::Header) -> Result<(), Error> {
    let len = packet.len();
    let headers = packet.prepend(link.header_len() + network.header_len()).ok_or(Error::NoRoom)?;
    let at = link.emit(headers)?;
    network.emit(&mut headers[at..], len).map(drop)
}
