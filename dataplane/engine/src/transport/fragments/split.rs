//! Cuts a frame into fragments that fit an MTU.

use std::ops::Range;

use baton_wire::ip::{self, Fragment};
use baton_wire::{Error, ethernet};

use super::error::FragmentError;
use crate::buffer::{Interface, Packet, Pool};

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

/// As `split`, for a frame that is in no buffer.
pub(crate) fn split_copy(
    frame: &[u8],
    interface: Interface,
    mtu: usize,
    id: u32,
    pool: &mut Pool,
    out: &mut Vec<Packet>,
) -> Result<(), FragmentError> {
    let first = out.len();
    let copied = Cuts::of(frame, mtu, id)
        .and_then(|cuts| cuts.ok_or(FragmentError::TooLarge)?.copy_from(0, frame, interface, pool, out));
    copied.inspect_err(|_| out.drain(first..).for_each(|packet| pool.give(packet)))
}

/// Copies out the later fragments, and turns `packet` into the first, whose payload stays where it is.
fn cut(
    packet: &mut Packet,
    mtu: usize,
    id: u32,
    pool: &mut Pool,
    out: &mut Vec<Packet>,
) -> Result<(), FragmentError> {
    let Some(cuts) = Cuts::of(packet, mtu, id)? else { return Ok(()) };
    cuts.copy_from(1, packet, packet.interface, pool, out)?;
    packet.narrow(cuts.payload.start, cuts.share.min(cuts.payload.len()));
    cuts.wrap(packet, 0)
}

/// Where a frame is to be cut.
struct Cuts {
    link: ethernet::Header,
    network: ip::Header,
    id: u32,
    payload: Range<usize>,
    /// The octets of it in each fragment.
    share: usize,
}

impl Cuts {
    /// `None` if it fits as it is.
    fn of(frame: &[u8], mtu: usize, id: u32) -> Result<Option<Self>, FragmentError> {
        let (link, network, payload) =
            ip::Header::parse_frame(frame).map_err(|_| FragmentError::Malformed)?;
        if payload.end - link.header_len() <= mtu {
            return Ok(None);
        }
        if network.fragment().is_some() {
            return Err(FragmentError::Malformed);
        }
        let header = network.with_fragment(Some(Fragment { id, offset: 0, more: true }));
        match mtu.saturating_sub(header.header_len()) / BLOCK * BLOCK {
            0 => Err(FragmentError::MtuTooSmall),
            share => Ok(Some(Self { link, network, id, payload, share })),
        }
    }

    /// Appends the fragments from number `first` on.
    fn copy_from(
        &self,
        first: usize,
        frame: &[u8],
        interface: Interface,
        pool: &mut Pool,
        out: &mut Vec<Packet>,
    ) -> Result<(), FragmentError> {
        for (index, piece) in frame[self.payload.clone()].chunks(self.share).enumerate().skip(first) {
            let mut fragment = pool.copy(piece).ok_or(FragmentError::NoBuffer)?;
            fragment.interface = interface;
            let wrapped = self.wrap(&mut fragment, index * self.share);
            out.push(fragment);
            wrapped?;
        }
        Ok(())
    }

    fn wrap(&self, piece: &mut Packet, offset: usize) -> Result<(), FragmentError> {
        let fragment =
            Fragment { id: self.id, offset: offset as u16, more: offset + piece.len() < self.payload.len() };
        wrap(piece, &self.link, &self.network.with_fragment(Some(fragment)))
            .map_err(|_| FragmentError::NoBuffer)
    }
}

/// Puts the headers before an IP payload.
pub(super) fn wrap(packet: &mut Packet, link: &ethernet::Header, network: &ip::Header) -> Result<(), Error> {
    let len = packet.len();
    let headers = packet.prepend(link.header_len() + network.header_len()).ok_or(Error::NoRoom)?;
    let at = link.emit(headers)?;
    network.emit(&mut headers[at..], len).map(drop)
}
