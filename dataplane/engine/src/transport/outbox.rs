//! Packets on their way out: ciphered together, then given their outer headers.

use std::net::IpAddr;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use baton_cipher::{Algorithm, Ciphers, Direction, Job, Key};
use baton_wire::datagram::Template;
use baton_wire::{llc, ns};

use super::envelope::{Envelope, Hop, Wrap};
use super::fragments::{split, split_copy};
use super::unresolved::{self, Unresolved};
use crate::buffer::{Ahead, BURST, Interface, Packet, Pool};
use crate::counters::{Counters, DropReason};
use crate::id::{Address, PathId};
use crate::time::Time;

/// A burst of packets that each become 16 segments and a forwarded copy, and some stored ones.
const CAPACITY: usize = BURST * 17 + 4 * BURST;

const _: () = assert!(unresolved::MOST / 2 + 3 * BURST <= CAPACITY);

/// Every IPv4 path carries this much (RFC 791), so only a longer packet uses up an identification.
const NEVER_FRAGMENTED: usize = 576;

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

pub(crate) struct Outbound {
    pub packet: Packet,
    pub ciphering: Option<Ciphering>,
    pub to: Envelope,
    /// Where a copy goes once it is ciphered.
    pub twin: Option<Envelope>,
}

impl Outbound {
    fn awaits_gea(&self) -> bool {
        self.ciphering.as_ref().is_some_and(|ciphering| ciphering.algorithm.is_gprs())
    }

    /// Ciphers a UI frame, if its keystream was made ahead. Other frames count their INPUT apart.
    fn cipher_from(&mut self, ahead: &mut Ahead) {
        if let (Some(ciphering), Wrap::Gb { tlli, .. }) = (&self.ciphering, self.to.wrap)
            && let Ok((llc::Header { sapi, control: llc::Control::Ui { .. }, .. }, _)) =
                llc::Header::parse(&self.packet)
            && ahead.apply((tlli, sapi), &mut ciphering.job(Direction::Down, &mut self.packet))
        {
            self.ciphering = None;
        }
    }
}

/// How a worker reaches one host.
#[derive(Clone, Copy, Debug)]
pub struct Route {
    /// The Ethernet and IP headers.
    pub template: Template,
    /// Where frames go out.
    pub interface: Interface,
    /// A longer IP packet is sent in fragments.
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
    pub ahead: Option<Box<Ahead>>,
    unresolved: Unresolved,
    /// One thread uses it. A `Cell` would cost `Engine` its `Sync`.
    fragment_id: AtomicU32,
    /// Workers share the node's address, so each keeps to identifications that end in its own number.
    fragment_step: u32,
}

impl Outbox {
    pub(crate) fn new(paths: usize, worker: usize, workers: usize) -> Self {
        let (queue, looped) = (Vec::with_capacity(CAPACITY), Vec::with_capacity(MAX_TRANSMIT));
        let (fragment_id, fragment_step) =
            (AtomicU32::new(worker as u32), workers.next_power_of_two() as u32);
        Self {
            queue,
            paths: vec![None; paths],
            looped,
            made: 0,
            ahead: None,
            unresolved: Unresolved::new(paths),
            fragment_id,
            fragment_step,
        }
    }

    /// Says who a path leads to, and how to get there if that is known. Call it only while `is_roomy`.
    pub(crate) fn route(&mut self, path: PathId, remote: IpAddr, route: Option<Route>) {
        let Some(place) = self.paths.get_mut(usize::from(path.0)) else { return };
        *place = Some(Path { remote: remote.into(), route });
        let newer = self.queue.len();
        let waited = self.unresolved.end(path);
        self.queue.extend(waited.map(|(packet, to)| Outbound { packet, ciphering: None, to, twin: None }));
        self.queue.rotate_left(newer);
    }

    /// Lets packets wait a while for the route of a path that has none.
    pub(crate) fn await_route(&mut self, path: PathId, now: Time) {
        self.unresolved.begin(path, now);
    }

    /// Drops the packets whose route has not come, and the keystream whose frames have not.
    #[inline]
    pub(crate) fn expire(&mut self, now: Time, pool: &mut Pool, counters: &mut Counters) {
        self.unresolved.expire(now, pool, &mut counters.drops);
        if let Some(ahead) = &mut self.ahead {
            ahead.expire(now);
        }
    }

    /// Writes the outer headers over the start of `frame`. Routers may fragment it, since a narrow link
    /// further on would otherwise drop it where nothing counts it.
    #[inline]
    pub(crate) fn address(&self, frame: &mut [u8], route: &Route, hop: Hop, port: u16) -> Option<()> {
        // A BSS knows its link by both ports.
        let source_port = if port == ns::PORT { ns::PORT } else { hop.source_port };
        route.template.emit(frame, source_port, port, hop.dscp).ok()?;
        if frame.len() > NEVER_FRAGMENTED + route.template.link_len() {
            route.template.allow_fragmentation(frame, self.identification() as u16);
        }
        Some(())
    }

    #[inline]
    fn identification(&self) -> u32 {
        let id = self.fragment_id.load(Relaxed).wrapping_add(self.fragment_step);
        self.fragment_id.store(id, Relaxed);
        id
    }

    /// Moves looped frames into `frames`, up to a burst in all, and returns how many.
    #[inline]
    pub(crate) fn take_looped(&mut self, frames: &mut Vec<Packet>) -> usize {
        let count = self.looped.len().min(BURST.saturating_sub(frames.len()));
        frames.extend(self.looped.drain(..count));
        count
    }

    /// How many packets wait here.
    pub(crate) fn held(&self) -> usize {
        self.queue.len() + self.looped.len() + self.unresolved.len()
    }

    /// Whether there is room to start on work that could as well wait for the next turn.
    pub(crate) fn is_roomy(&self) -> bool {
        self.queue.len() + self.looped.len() < 3 * BURST
    }

    /// Whether the GEA frames of another burst would ride in lanes that are now empty.
    pub(crate) fn has_lanes_to_fill(&self) -> bool {
        (BURST / 2..=BURST).contains(&self.queue.iter().filter(|outbound| outbound.awaits_gea()).count())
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
        if let Some(ahead) = &mut self.ahead {
            let mut missed = 0;
            for outbound in self.queue.iter_mut().filter(|outbound| outbound.awaits_gea()) {
                if ahead.is_keeping_up() {
                    outbound.cipher_from(ahead);
                }
                missed += usize::from(outbound.ciphering.is_some());
            }
            ahead.missed(missed);
        }
        ciphers.apply(self.queue.iter_mut().filter_map(|Outbound { packet, ciphering, .. }| {
            Some(ciphering.as_ref()?.job(Direction::Down, packet))
        }));
        self.flush(pool, counters, out);
    }

    /// Sends what is queued as it is.
    #[inline]
    pub(crate) fn flush(&mut self, pool: &mut Pool, counters: &mut Counters, out: &mut Vec<Packet>) {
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

    /// Sends in fragments a datagram that no buffer holds. `frame` has `Template::MAX_LEN` octets before it.
    pub(crate) fn emit_long(
        &mut self,
        frame: &mut [u8],
        (hop, port): (Hop, u16),
        pool: &mut Pool,
        out: &mut Vec<Packet>,
    ) -> Result<(), DropReason> {
        let route = self.direct_route(hop.path).ok_or(DropReason::NoRoute)?;
        let frame = &mut frame[Template::MAX_LEN - route.template.len()..];
        if out.len() + frame.len() / usize::from(route.mtu / 2).max(1) >= MAX_TRANSMIT {
            return Err(DropReason::NoBuffer);
        }
        self.address(frame, route, hop, port).ok_or(DropReason::TooLong)?;
        split_copy(frame, route.interface, route.mtu.into(), self.identification(), pool, out)
            .map_err(|_| DropReason::TooLong)
    }

    /// Sends a packet at once, ahead of any that are queued.
    #[inline]
    pub(crate) fn emit(
        &mut self,
        mut packet: Packet,
        to: Envelope,
        pool: &mut Pool,
        counters: &mut Counters,
        out: &mut Vec<Packet>,
    ) {
        let mut discard = |pool: &mut Pool, packet: Packet, reason: DropReason| {
            counters.drops.add_one(reason, reason == DropReason::NoRoute && to.wrap.is_signalling(&packet));
            pool.lose(packet, reason, None);
        };
        let Some(Some(Path { route: Some(route), .. })) = self.paths.get(usize::from(to.hop.path.0)) else {
            let held = self.unresolved.hold(packet, to, pool);
            return held.unwrap_or_else(|packet| discard(pool, packet, DropReason::NoRoute));
        };
        let wrapped = to.wrap.emit(&mut packet).and_then(|port| {
            packet.prepend(route.template.len())?;
            self.address(&mut packet, route, to.hop, port)
        });
        let is_whole = route.local || packet.len() <= usize::from(route.mtu) + route.template.link_len();
        let id = if is_whole { 0 } else { self.identification() };
        let out = if route.local { &mut self.looped } else { out };
        let pieces = packet.len() / usize::from(route.mtu / 2).max(1) + 1;
        if wrapped.is_none() {
            return discard(pool, packet, DropReason::TooLong);
        } else if out.len() + pieces > MAX_TRANSMIT {
            return discard(pool, packet, DropReason::NoBuffer);
        }
        packet.interface = route.interface;
        if is_whole {
            return out.push(packet);
        }
        let before = out.len();
        match split(packet, route.mtu.into(), id, pool, out) {
            Ok(()) => self.made += (out.len() - before - 1) as u64,
            Err(_) => counters.drops.add(DropReason::NoBuffer, 1),
        }
    }
}
