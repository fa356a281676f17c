//! Packets on their way out: ciphered together, then given their outer headers.

use baton_cipher::{Algorithm, Ciphers, Direction, Job, Key};
use baton_wire::bssgp::{DlUnitdata, Qos};
use baton_wire::datagram::Template;
use baton_wire::gtpu::{self, Extensions, Forwarded, Message, PdcpNumber};
use baton_wire::{Bvci, GtpSn, Teid, Tlli, ns};

use super::fragments::split;
use crate::buffer::{BURST, Interface, Packet, Pool};
use crate::counters::{Counters, DropReason};
use crate::id::{Address, PathId};

/// A burst of packets that each become 16 segments and a forwarded copy, and some stored ones.
const CAPACITY: usize = BURST * 17 + 4 * BURST;

/// The most frames that one `transmit` appends.
pub const MAX_TRANSMIT: usize = 4 * CAPACITY;

/// The cipher's inputs for one PDU, whose first `clear` octets are its header.
pub(crate) struct Ciphering {
    pub algorithm: Algorithm,
    pub key: Key,
    pub count: u32,
    pub bearer: u8,
    pub clear: u8,
}

impl Ciphering {
    pub(crate) fn job<'a>(&'a self, direction: Direction, pdu: &'a mut [u8]) -> Job<'a> {
        let data = pdu.get_mut(self.clear.into()..).unwrap_or_default();
        Job {
            algorithm: self.algorithm,
            key: &self.key,
            count: self.count,
            bearer: self.bearer,
            direction,
            data,
        }
    }
}

/// The way to one host, as one bearer uses it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hop {
    pub path: PathId,
    pub source_port: u16,
    pub dscp: u8,
}

/// The number that rides with a packet in a GTP-U extension header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tag {
    None,
    Pdcp(PdcpNumber),
    Forwarded(Forwarded),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Wrap {
    Gb {
        bvci: Bvci,
        tlli: Tlli,
    },
    Gtp {
        message: Message,
        teid: Teid,
        sn: Option<GtpSn>,
        tag: Tag,
    },
    /// The packet is a whole UDP payload.
    Udp {
        port: u16,
    },
}

impl Wrap {
    pub(crate) fn g_pdu(teid: Teid, sn: Option<GtpSn>, tag: Tag) -> Self {
        Self::Gtp { message: Message::GPdu, teid, sn, tag }
    }

    /// Puts the header before the packet, and returns the destination port.
    fn emit(self, packet: &mut Packet) -> Option<u16> {
        let len = packet.len();
        match self {
            Self::Gb { bvci, tlli } => {
                let header = DlUnitdata { qos: Qos::of(packet), ..DlUnitdata::new(tlli) };
                header.emit(packet.prepend(DlUnitdata::HEADER_LEN)?, len).ok()?;
                ns::emit_unitdata(packet.prepend(ns::UNITDATA_LEN)?, bvci).ok()?;
                Some(ns::PORT)
            }
            Self::Gtp { message, teid, sn, tag } => {
                let extensions = match tag {
                    Tag::None => Extensions::NONE,
                    Tag::Pdcp(number) => Extensions { pdcp_number: Some(number), ..Extensions::NONE },
                    Tag::Forwarded(place) => Extensions { forwarded: Some(place), ..Extensions::NONE },
                };
                let header = gtpu::Header { message, teid, sequence: sn, n_pdu: None, extensions };
                header.emit(packet.prepend(header.header_len())?, len).ok()?;
                Some(gtpu::PORT)
            }
            Self::Udp { port } => Some(port),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Envelope {
    pub hop: Hop,
    pub wrap: Wrap,
}

pub(crate) struct Outbound {
    pub packet: Packet,
    pub ciphering: Option<Ciphering>,
    pub to: Envelope,
    /// Where a copy goes once it is ciphered.
    pub twin: Option<Envelope>,
}

#[derive(Clone, Copy, Debug)]
pub struct Route {
    pub template: Template,
    pub interface: Interface,
    pub mtu: u16,
    /// The remote host is this node, so packets never leave it.
    pub local: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Path {
    pub remote: Address,
    pub route: Option<Route>,
}

pub(crate) struct Outbox {
    queue: Vec<Outbound>,
    pub paths: Vec<Option<Path>>,
    /// Frames for this node itself.
    pub looped: Vec<Packet>,
    /// Twins and later fragments.
    pub made: u64,
    fragment_id: u32,
    /// Workers share the node's address, so each keeps to identifications that end in its own number.
    fragment_step: u32,
}

impl Outbox {
    pub(crate) fn new(paths: usize, worker: usize, workers: usize) -> Self {
        let (queue, looped) = (Vec::with_capacity(CAPACITY), Vec::with_capacity(MAX_TRANSMIT));
        let (fragment_id, fragment_step) = (worker as u32, workers.next_power_of_two() as u32);
        Self { queue, paths: vec![None; paths], looped, made: 0, fragment_id, fragment_step }
    }

    /// How many packets wait here.
    pub(crate) fn held(&self) -> usize {
        self.queue.len() + self.looped.len()
    }

    /// Whether there is room to start on work that could as well wait for the next turn.
    pub(crate) fn is_roomy(&self) -> bool {
        self.queue.len() + self.looped.len() < 3 * BURST
    }

    /// The way to another host for a frame that is sent at once, which it may be if none is queued.
    #[inline]
    pub(crate) fn direct_route(&self, path: PathId) -> Option<&Route> {
        let route = self.paths.get(usize::from(path.0))?.as_ref()?.route.as_ref()?;
        (self.queue.is_empty() && !route.local).then_some(route)
    }

    #[inline]
    pub(crate) fn push(&mut self, outbound: Outbound) -> Result<(), Packet> {
        if self.queue.len() == CAPACITY {
            return Err(outbound.packet);
        }
        self.queue.push(outbound);
        Ok(())
    }

    #[inline]
    pub(crate) fn leads_to(&self, path: PathId, host: Address) -> bool {
        matches!(self.paths.get(usize::from(path.0)), Some(Some(path)) if path.remote == host)
    }

    pub(crate) fn transmit(
        &mut self,
        ciphers: &mut Ciphers,
        pool: &mut Pool,
        counters: &mut Counters,
        out: &mut Vec<Packet>,
    ) {
        if self.queue.is_empty() {
            return;
        }
        ciphers.apply(self.queue.iter_mut().filter_map(|Outbound { packet, ciphering, .. }| {
            Some(ciphering.as_ref()?.job(Direction::Down, packet))
        }));
        let mut queue = std::mem::take(&mut self.queue);
        for Outbound { packet, to, twin, .. } in queue.drain(..) {
            let copy = twin.map(|twin| (pool.copy(&packet), twin));
            self.made += u64::from(copy.is_some());
            self.emit(packet, to, pool, counters, out);
            match copy {
                Some((Some(copy), twin)) => self.emit(copy, twin, pool, counters, out),
                Some((None, _)) => counters.drops.add(DropReason::NoBuffer, 1),
                None => {}
            }
        }
        self.queue = queue;
    }

    #[inline]
    fn emit(
        &mut self,
        mut packet: Packet,
        to: Envelope,
        pool: &mut Pool,
        counters: &mut Counters,
        out: &mut Vec<Packet>,
    ) {
        let mut discard = |packet: Packet, reason: DropReason| {
            pool.give(packet);
            counters.drops.add(reason, 1);
        };
        let Some(Some(Path { route: Some(route), .. })) = self.paths.get(usize::from(to.hop.path.0)) else {
            return discard(packet, DropReason::NoRoute);
        };
        let wrapped = to.wrap.emit(&mut packet).and_then(|port| {
            // A BSS knows its link by both ports.
            let source_port = if port == ns::PORT { ns::PORT } else { to.hop.source_port };
            packet.prepend(route.template.len())?;
            route.template.emit(&mut packet, source_port, port, to.hop.dscp).ok()
        });
        let out = if route.local { &mut self.looped } else { out };
        let pieces = packet.len() / usize::from(route.mtu / 2).max(1) + 1;
        if wrapped.is_none() {
            return discard(packet, DropReason::TooLong);
        } else if out.len() + pieces > MAX_TRANSMIT {
            return discard(packet, DropReason::NoBuffer);
        }
        packet.interface = route.interface;
        if route.local || packet.len() - route.template.link_len() <= route.mtu.into() {
            return out.push(packet);
        }
        self.fragment_id = self.fragment_id.wrapping_add(self.fragment_step);
        let before = out.len();
        match split(packet, route.mtu.into(), self.fragment_id, pool, out) {
            Ok(()) => self.made += (out.len() - before - 1) as u64,
            Err(_) => counters.drops.add(DropReason::NoBuffer, 1),
        }
    }
}
