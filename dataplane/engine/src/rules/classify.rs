//! Decides, from its headers alone, what a frame is and whose.

use std::net::IpAddr;
use std::ops::Range;

use baton_wire::datagram::Usual;
use baton_wire::ip::Ecn;
use baton_wire::{Error, Teid, ethernet, gtpu, ip, udp};

use super::context::Shared;
use super::directory::{Directory, Key, Place};
use super::id::SessionId;
use super::message::Layout;
use super::spec::Source;
use super::table::Table;
use crate::buffer::Packet;
use crate::counters::DropReason;

/// A G-PDU, an End Marker or plain IP, and where in the frame it is.
#[derive(Clone, Copy)]
pub(super) struct User {
    pub source: Source,
    pub layout: Layout,
    /// That of the outer header.
    pub ecn: Ecn,
    pub start: u16,
    pub len: u16,
}

impl User {
    #[inline(always)]
    fn tunnelled(ecn: Ecn, start: usize, datagram: &[u8]) -> Option<(Teid, Self)> {
        let (layout, teid, len) = Layout::parse(datagram)?;
        Some((teid, Self { source: Source::Tunnel(teid), layout, ecn, start: start as u16, len: len as u16 }))
    }
}

#[derive(Clone, Copy)]
pub(super) enum Class {
    Session(u32, User),
    /// Whose it is has yet to be looked up.
    Listed(Place, User),
    /// It is for this other worker.
    Elsewhere(u16, User),
    /// GTP-U that the worker itself may have to answer.
    Path,
    Signalling,
    Fragment,
    Drop(DropReason),
}

pub(super) struct Classifier<'a> {
    pub table: &'a Table,
    pub directory: &'a Directory,
    pub shared: &'a Shared,
}

impl Classifier<'_> {
    /// Writes each class in its place, as an access node does and for the same reason.
    #[inline(always)]
    pub(super) fn classify_burst(&self, frames: &[Packet], classes: &mut Vec<Class>) {
        classes.resize(frames.len(), Class::Path);
        for (frame, class) in frames.iter().zip(classes) {
            if !self.shared.networks.is_attached_to(frame.interface)
                && let Some(Usual { ecn, destination_port: gtpu::PORT, payload, .. }) = Usual::parse(frame)
                && let Some((teid, user)) = User::tunnelled(ecn, Usual::LEN, payload)
            {
                match self.directory.at_sight(teid).map(|id| self.table.slot(id)) {
                    Some(Ok(slot)) => *class = self.own(slot, user),
                    _ => *class = self.by_teid(teid, user),
                }
            } else {
                *class = self.classify(frame);
            }
        }
    }

    #[inline(never)]
    pub(super) fn classify(&self, frame: &Packet) -> Class {
        if self.shared.networks.is_attached_to(frame.interface)
            && let Some(class) = self.plain(frame)
        {
            return class;
        }
        let (ecn, body) = match ip::Header::parse_frame(frame) {
            Ok((_, network, _)) if network.fragment().is_some() => return Class::Fragment,
            Ok((_, network, body)) if network.protocol() == ip::UDP => (network.ecn(), body),
            Ok(_) | Err(Error::NotIp) => return Class::Drop(DropReason::NotOurs),
            Err(_) => return Class::Drop(DropReason::MalformedIp),
        };
        let (at, datagram) = (body.start, &frame[body]);
        let Ok((ports, range)) = udp::Header::parse(datagram) else {
            return Class::Drop(DropReason::MalformedIp);
        };
        match ports.destination_port {
            gtpu::PORT => User::tunnelled(ecn, at + range.start, &datagram[range])
                .map_or(Class::Path, |(teid, user)| self.by_teid(teid, user)),
            port if port == self.shared.pfcp_port => Class::Signalling,
            _ => Class::Drop(DropReason::NotOurs),
        }
    }

    #[inline(always)]
    fn by_teid(&self, teid: Teid, user: User) -> Class {
        match self.directory.at_sight(teid) {
            Some(id) => self.owned(id, user),
            None => self.listed(Key::Tunnel(teid), user),
        }
    }

    /// Judges a frame on a data network's interface, unless it is for the node itself.
    #[inline(never)]
    fn plain(&self, frame: &Packet) -> Option<Class> {
        let (ue, packet) = match transit(frame) {
            Ok(found) => found,
            Err(reason) => return Some(Class::Drop(reason)),
        };
        if self.shared.addresses.contains(&ue) {
            return None;
        }
        let Some(network) = self.shared.networks.find(frame.interface, ue) else {
            return Some(Class::Drop(DropReason::NotOurs));
        };
        let (start, len) = (packet.start as u16, packet.len() as u16);
        let user = User {
            source: Source::Network(network),
            layout: Layout::default(),
            ecn: Ecn::NotEct,
            start,
            len,
        };
        Some(self.listed(Key::Ue(network, ue), user))
    }

    #[inline]
    fn listed(&self, key: Key, user: User) -> Class {
        let place = self.directory.place(key);
        self.directory.prefetch(place);
        Class::Listed(place, user)
    }

    #[inline(always)]
    fn owned(&self, id: SessionId, user: User) -> Class {
        match self.table.slot(id) {
            Ok(slot) => self.own(slot, user),
            Err(worker) => Class::Elsewhere(worker as u16, user),
        }
    }

    #[inline(always)]
    fn own(&self, slot: u32, user: User) -> Class {
        self.table.slots.get(slot as usize).into_iter().for_each(baton_cipher::prefetch);
        Class::Session(slot, user)
    }

    /// Settles a class that is `Listed`.
    #[inline]
    pub(super) fn look_up(&self, class: &mut Class) {
        if let Class::Listed(place, user) = *class {
            *class = match (self.directory.entry(place), user.source) {
                (Some((_, id)), _) => self.owned(id, user),
                (None, Source::Tunnel(teid)) => {
                    SessionId::of(teid).map_or(Class::Path, |id| self.owned(id, user))
                }
                (None, Source::Network(_)) => Class::Drop(DropReason::UnknownUe),
            };
        }
    }
}

/// An IP packet's destination and its place in the frame. Its options and fragments are not our concern.
#[inline]
fn transit(frame: &[u8]) -> Result<(IpAddr, Range<usize>), DropReason> {
    let (link, at) = ethernet::Header::parse(frame).map_err(|_| DropReason::MalformedIp)?;
    if link.ethertype != ethernet::IPV4 && link.ethertype != ethernet::IPV6 {
        return Err(DropReason::NotOurs);
    }
    let (header, payload) = ip::Header::parse(&frame[at..]).map_err(|_| DropReason::MalformedIp)?;
    Ok((header.destination(), at..at + payload.end))
}
