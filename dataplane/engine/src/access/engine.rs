//! One worker's engine. A turn is `receive`, `command` and `tick` in any order, then `transmit`.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::ops::Range;
use std::time::Duration;

use baton_cipher::{Ciphers, Direction, Kernel, Unsupported};
use baton_wire::Bvci;

use super::areas::Areas;
use super::bearer::Bearer;
use super::classify::Class;
use super::command::{Bulletin, Command, Event, Instruction, Step};
use super::table::Table;
use crate::buffer::{BURST, Packet, Pool, Store};
use crate::counters::{Counters, DropReason, Ledger};
use crate::id::PathId;
use crate::shared::{FlowControl, INBOUND_CAPACITY, Inbound, Leases, Raised, Resets, Shared};
use crate::time::{Time, Timers};
use crate::transport::{
    Envelope, Hop, Outbound, Outbox, Reassembler, Referral, Responder, SIGNALLING_DSCP, Wrap,
};

pub(super) const EVENTS: usize = 32 * BURST;
pub(super) const FINISHED: usize = 4 * BURST;

/// The sizes of an engine's tables, which never grow.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Which of the node's workers it is, from 0.
    pub worker: usize,
    /// How many the node has.
    pub workers: usize,
    /// Room for this many bearers on this worker.
    pub bearers: usize,
    /// Room for this many TEIDs of the operator's choice.
    pub aliases: usize,
    /// Room for this many remote hosts.
    pub paths: usize,
    /// The size of the pool for held and retained packets.
    pub store_bytes: usize,
    /// The most packets that one bearer holds in each direction.
    pub held_per_bearer: usize,
    /// How many datagrams may be partly reassembled at once.
    pub fragments: usize,
    /// Which cipher kernels to run.
    pub kernel: Kernel,
    /// The waits of its bearers.
    pub timers: Timers,
}

/// Allocates all that it will ever need when it is made.
pub struct Engine {
    pub(super) table: Table,
    pub(super) areas: Areas,
    pub(super) shared: Shared,
    pub(super) classes: Vec<Class>,
    /// Takes turns with `shared.inbound`.
    deciphering: Vec<Inbound>,
    pub(super) referrals: Vec<Referral>,
    /// Whole frames that need nothing of the outbox: answers, and those relayed in place.
    pub(super) finished: Vec<Packet>,
    pub(super) responder: Responder,
    pub(super) reassembler: Reassembler,
    /// When to look next for fragments that have timed out.
    fragment_sweep: Time,
}

impl Engine {
    /// Fails if the processor lacks what the kernel needs.
    pub fn new(settings: Settings) -> Result<Self, Unsupported> {
        Ok(Self {
            table: Table::new(settings.worker, settings.workers, settings.bearers, settings.aliases),
            areas: Areas::default(),
            shared: Shared {
                timers: settings.timers,
                reassembly: settings.timers.reordering,
                silent_radio: Duration::ZERO,
                held_per_bearer: settings.held_per_bearer,
                ciphers: Ciphers::new(settings.kernel)?,
                store: Store::new(settings.store_bytes),
                flow: FlowControl::new(),
                leases: Leases::default(),
                resets: Resets::new(settings.timers.t200),
                outbox: Outbox::new(settings.paths, settings.worker, settings.workers),
                inbound: Vec::with_capacity(INBOUND_CAPACITY),
                events: VecDeque::with_capacity(EVENTS),
                counters: Counters::default(),
                ledger: Ledger::default(),
            },
            classes: Vec::with_capacity(BURST),
            deciphering: Vec::with_capacity(INBOUND_CAPACITY),
            referrals: Vec::with_capacity(BURST),
            finished: Vec::with_capacity(FINISHED),
            responder: Responder::default(),
            reassembler: Reassembler::new(settings.fragments),
            fragment_sweep: Time(0),
        })
    }

    /// Waits so long between tries of an XID Reset, or else the standard's T200, and not [`Timers::t200`].
    #[doc(hidden)]
    pub fn with_reset_timer(mut self, t200: Option<Duration>) -> Self {
        self.shared.resets.t200 = t200.unwrap_or(Resets::T200);
        self
    }

    /// Waits so long for the rest of an N-PDU's segments, and not [`Timers::reordering`].
    #[doc(hidden)]
    pub fn with_reassembly_timer(mut self, timer: Duration) -> Self {
        self.shared.reassembly = timer;
        self
    }

    /// Keeps a gap in the uplink open so long while the radio passes nothing on, beyond [`Timers::reordering`].
    #[doc(hidden)]
    pub fn with_patience_for_radios(mut self, patience: Duration) -> Self {
        self.shared.silent_radio = patience;
        self
    }

    /// Takes cell updates among these GSM cells, each with a number for its routing area, and its BSS.
    #[doc(hidden)]
    pub fn with_cells(self, cells: impl IntoIterator<Item = (Bvci, usize, IpAddr)>) -> Self {
        Self { areas: Areas::new(cells), ..self }
    }

    /// The addresses of its large tables. They are read at random, so they gain from huge pages.
    pub fn regions(&self) -> impl Iterator<Item = Range<usize>> {
        let keystream = self.shared.outbox.ahead.as_ref().map(|ahead| ahead.region());
        self.table.regions().into_iter().chain(self.shared.store.regions()).chain(keystream)
    }

    pub(super) fn decipher(&mut self, now: Time, pool: &mut Pool) {
        if self.shared.inbound.is_empty() {
            return;
        }
        std::mem::swap(&mut self.deciphering, &mut self.shared.inbound);
        self.shared.ciphers.apply(self.deciphering.iter_mut().filter_map(
            |Inbound { packet, ciphering, .. }| Some(ciphering.as_ref()?.job(Direction::Up, packet)),
        ));
        for Inbound { bearer, packet, count, .. } in self.deciphering.drain(..) {
            self.table.run(bearer, &mut self.shared, pool, now, |bearer, cx| {
                bearer.leg.deciphered(cx, packet, count)
            });
        }
    }

    /// Whether a command may be given now. If not, `transmit` and take the events first.
    pub fn is_ready(&self) -> bool {
        self.shared.events.len() < EVENTS / 2 && self.shared.outbox.is_roomy()
    }

    /// Carries out a command, or any other instruction.
    pub fn command(&mut self, now: Time, instruction: impl Into<Instruction>, pool: &mut Pool) {
        match instruction.into() {
            Instruction::Command(command) => self.obey(now, command, pool),
            Instruction::AwaitRoute(path) => self.shared.outbox.await_route(path, now),
            Instruction::AwaitMarker(id) => {
                self.table.run(id, &mut self.shared, pool, now, |bearer, _| bearer.leg.await_early_marker())
            }
            Instruction::Tally(id) => {
                let tally = self.table.get_counted(id).map(|(_, tally)| *tally).unwrap_or_default();
                self.shared.raise(Raised::Tally(id, tally));
            }
            Instruction::Cells(mut areas) => {
                std::mem::swap(&mut self.areas, &mut areas);
                self.shared.raise(Raised::Spent(areas));
            }
            Instruction::Mobility(id, change) => {
                self.table.run(id, &mut self.shared, pool, now, |bearer, cx| {
                    bearer.leg.manage(cx, change);
                    bearer.advance(cx);
                })
            }
        }
        self.decipher(now, pool);
    }

    fn obey(&mut self, now: Time, command: Command, pool: &mut Pool) {
        let (table, shared) = (&mut self.table, &mut self.shared);
        match command {
            Command::Route { path, remote, route } => shared.outbox.route(path, remote, route),
            Command::Buckets(buckets) => shared.flow.equip(buckets),
            Command::Leases(leases) => shared.leases = leases,
            Command::Cell { bvci, state } => shared.flow.set_cell(bvci, state),
            Command::Alias { teid, bearer } => table.alias(teid, bearer),
            Command::Bearer(id, Step::Install(spec, target)) => {
                table.insert(Bearer::new(id, spec, target), shared, pool, now)
            }
            Command::Bearer(id, Step::Release) => table.remove(id, shared, pool, now),
            Command::Bearer(id, step) => table.run(id, shared, pool, now, |bearer, cx| bearer.step(cx, step)),
        }
    }

    /// Sends a signalling datagram, in order with the bearers' packets.
    pub fn signal(&mut self, path: PathId, source_port: u16, port: u16, payload: Packet, pool: &mut Pool) {
        self.shared.ledger.made += 1;
        let to = Envelope { hop: Hop { path, source_port, dscp: SIGNALLING_DSCP }, wrap: Wrap::Udp { port } };
        if let Err(packet) =
            self.shared.outbox.push(Outbound { packet: payload, ciphering: None, to, twin: None })
        {
            self.discard(packet, DropReason::NoBuffer, pool);
        }
    }

    /// Lets bearers go on with stored packets, and runs timers unless packets are `backlogged`: one
    /// of those may be what a timer waits for.
    pub fn tick(&mut self, now: Time, backlogged: bool, pool: &mut Pool) {
        if now >= self.fragment_sweep {
            self.reassembler.expire(now.0);
            self.fragment_sweep = Time(now.0 + Reassembler::TIMEOUT_NS);
        }
        self.shared.outbox.expire(now, pool, &mut self.shared.counters);
        let mut runnable = self.table.runnable();
        for _ in 0..4 * BURST {
            if !self.is_ready() || !self.shared.is_roomy(pool) {
                break;
            }
            let next = match runnable.checked_sub(1) {
                Some(rest) => {
                    runnable = rest;
                    self.table.next_runnable()
                }
                None if backlogged => None,
                None => self.table.next_expired(now),
            };
            let Some(id) = next else { break };
            self.table.run(id, &mut self.shared, pool, now, |bearer, cx| bearer.advance(cx));
        }
        self.decipher(now, pool);
    }

    /// Ciphers all that this turn produced, and appends it to `out` as whole frames.
    pub fn transmit(&mut self, pool: &mut Pool, out: &mut Vec<Packet>) {
        let (shared, before) = (&mut self.shared, out.len());
        out.append(&mut self.finished);
        shared.outbox.transmit(&mut shared.ciphers, pool, &mut shared.counters, out);
        shared.counters.sent += (out.len() - before) as u64;
        shared.counters.sent_bytes += out[before..].iter().map(|frame| frame.len() as u64).sum::<u64>();
    }

    /// Moves frames that this node sent to itself into `frames`, up to a burst in all.
    pub fn take_looped(&mut self, frames: &mut Vec<Packet>) {
        self.shared.ledger.passed_on += self.shared.outbox.take_looped(frames) as u64;
    }

    /// Whether there is work that needs no packet, command or timer to go on.
    pub fn is_busy(&self) -> bool {
        self.table.runnable() > 0 || !self.shared.outbox.looped.is_empty() || !self.shared.events.is_empty()
    }

    /// Takes the frames of the last burst that are for other threads.
    pub fn referrals(&mut self) -> impl Iterator<Item = Referral> {
        self.shared.ledger.passed_on += self.referrals.len() as u64;
        self.referrals.drain(..)
    }

    /// Takes the oldest of all that it has to tell.
    pub fn bulletin(&mut self) -> Option<Bulletin> {
        self.shared.events.pop_front().map(Bulletin::from)
    }

    /// Takes the oldest event, and forgets the other bulletins before it.
    pub fn event(&mut self) -> Option<Event> {
        std::iter::from_fn(|| self.bulletin()).find_map(Bulletin::into_event)
    }

    /// Counts drops that happened around the engine.
    pub fn count(&mut self, reason: impl Into<DropReason>, packets: usize) {
        self.shared.ledger.made += packets as u64;
        self.shared.counters.drops.add(reason, packets);
    }

    pub(super) fn discard(&mut self, frame: Packet, reason: DropReason, pool: &mut Pool) {
        pool.lose(frame, reason, None);
        self.shared.counters.drops.add(reason, 1);
    }

    /// Where every packet has gone.
    #[doc(hidden)]
    pub fn ledger(&self) -> Ledger {
        let (Counters { received, sent, consumed, drops, .. }, shared) = (self.counters(), &self.shared);
        let queued = shared.outbox.held() + shared.inbound.len() + self.finished.len() + self.referrals.len();
        Ledger {
            received,
            made: shared.ledger.made + shared.outbox.made,
            sent,
            passed_on: shared.ledger.passed_on,
            consumed,
            retired: shared.ledger.retired + self.reassembler.joined(),
            dropped: drops.total() - drops.get(DropReason::EventsFull),
            held: (shared.store.entries() + queued) as u64 + self.reassembler.held(),
        }
    }

    /// Its totals so far.
    pub fn counters(&self) -> Counters {
        let mut drops = self.shared.counters.drops;
        self.reassembler.count(&mut drops);
        Counters {
            drops,
            bearers: self.table.len() as u64,
            held_bytes: self.shared.store.held_bytes() as u64,
            peak_held_bytes: self.shared.store.peak_bytes() as u64,
            ..self.shared.counters
        }
    }
}
