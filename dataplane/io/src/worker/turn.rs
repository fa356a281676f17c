//! The loop itself, which is the same whatever the engine.

use std::collections::VecDeque;

use baton_engine::{BURST, DropReason, Interface, MAX_TRANSMIT, Packet, Referral, Time};
use rtrb::{Consumer, Producer, RingBuffer};

use super::hand_off::{self, HandOff, Introduction, Profile};
use super::handle::{Handle, Order};
use super::machine::Machine;
use super::pipe::{Inlet, Outlet, pipe};
use super::shedding::Governor;
use super::tap::Tap;
use super::trace::{Fate, Tracer};
use super::turnstile::Turnstile;
use crate::mapping;
use crate::port::Port;

/// Under load that never lets up, timers still run at least once in so many turns.
const TIMER_STARVATION: u32 = 1024;

pub(super) struct Loop<M: Machine> {
    pub(super) engine: M,
    orders: Consumer<Order<M::Command>>,
    outgoing: Outlet,
    events: Producer<M::Event>,
    incoming: Inlet,
    turnstile: Turnstile,
    governor: Governor,
    totals: Producer<M::Totals>,
    tap: Option<Box<Tap>>,
    taps: Producer<Box<Tap>>,
    tracer: Option<Box<Tracer>>,
    tracers: Producer<Box<Tracer>>,
    hand_off: HandOff,
    introduction: Introduction,
    received: Vec<Packet>,
    sending: Vec<Packet>,
    backlogged_turns: u32,
}

/// Joins a node's engines to each other and to its control thread. Each queue holds about `depth` items.
pub(super) fn connect<M: Machine>(engines: Vec<M>, depth: usize) -> (Vec<Loop<M>>, Vec<Handle<M>>) {
    let introductions: Vec<_> = engines.iter().map(|_| Introduction::default()).collect();
    let signalling_bytes = (depth * 256).max(1 << 17);
    let join = |((engine, hand_off), introduction): ((M, _), &Introduction)| {
        engine.regions().for_each(mapping::prefer_huge_pages);
        let (order_in, orders) = RingBuffer::new(depth);
        let (events, event_out) = RingBuffer::new(depth);
        let (totals, totals_out) = RingBuffer::new(1);
        let (taps, taps_out) = RingBuffer::new(1);
        let (tracers, tracers_out) = RingBuffer::new(16);
        let (outgoing_in, outgoing) = pipe(signalling_bytes);
        let (incoming, incoming_out) = pipe(signalling_bytes);
        let worker = Loop {
            engine,
            orders,
            outgoing,
            events,
            incoming,
            turnstile: Turnstile::new(signalling_bytes),
            governor: Governor::default(),
            totals,
            tap: None,
            taps,
            tracer: None,
            tracers,
            hand_off,
            introduction: introduction.clone(),
            received: Vec::with_capacity(BURST),
            sending: Vec::with_capacity(MAX_TRANSMIT + BURST),
            backlogged_turns: 0,
        };
        let handle = Handle {
            orders: order_in,
            outgoing: outgoing_in,
            events: event_out,
            incoming: incoming_out,
            totals: totals_out,
            dial: None,
            taps: taps_out,
            tracers: tracers_out,
            waiting: VecDeque::new(),
            worker: introduction.clone(),
            has_news: false,
        };
        (worker, handle)
    };
    engines.into_iter().zip(hand_off::connect(&introductions, depth)).zip(&introductions).map(join).unzip()
}

impl<M: Machine> Loop<M> {
    /// One turn of the loop. False if there was nothing to do.
    pub(super) fn turn(&mut self, now: Time, port: &mut dyn Port) -> bool {
        self.introduction.get_or_init(|| {
            self.hand_off.start(port.pool());
            Profile { family: port.pool().family, waker: port.waker() }
        });
        // Counted first, so that a command never overtakes a frame that was handed off before it.
        let orders = self.orders.slots();
        let (mut frames, mut backlogged) = (0, false);
        self.engine.take_looped(&mut self.received);
        frames += self.process(now, port, &mut backlogged);
        for peer in 0..self.hand_off.peers() {
            let (lost, has_more) = self.hand_off.collect(peer, port.pool(), &mut self.received);
            self.engine.count(DropReason::NoBuffer, lost);
            (frames, backlogged) = (frames + usize::from(has_more), backlogged || has_more);
            frames += self.process(now, port, &mut backlogged);
        }
        let starved = self.backlogged_turns >= TIMER_STARVATION;
        if !backlogged || starved {
            self.obey(now, orders, port);
        }
        let burst = self.receive(now, port, &mut backlogged);
        frames += burst;
        // The widest cipher kernels hold two bursts.
        if burst >= BURST && self.engine.has_lanes_to_fill() {
            frames += self.receive(now, port, &mut backlogged);
        }

        self.backlogged_turns = if backlogged && !starved { self.backlogged_turns + 1 } else { 0 };
        self.engine.tick(now, backlogged && !starved, port);
        frames += self.send(now, port);
        // After sending, so that whatever an event sets off leaves after the frames before it.
        while !self.events.is_full()
            && let Some(event) = self.engine.event()
        {
            let _room_was_checked = self.events.push(event);
        }
        frames + orders > 0 || self.engine.is_busy()
    }

    /// Takes a burst from the port, and returns how many frames that was.
    #[inline]
    fn receive(&mut self, now: Time, port: &mut dyn Port, backlogged: &mut bool) -> usize {
        port.receive(&mut self.received);
        let mut shed = 0;
        if self.governor.sheds(now, self.received.len(), || port.overrun()) {
            (shed, *backlogged) = (self.shed(now, port), true);
        }
        shed + self.process(now, port, backlogged)
    }

    #[cold]
    fn shed(&mut self, now: Time, port: &mut dyn Port) -> usize {
        self.tracer.iter_mut().for_each(|tracer| tracer.number(&mut self.received));
        let sheddable = self.received.extract_if(.., |frame| self.engine.is_sheddable(frame));
        let shed = sheddable.map(|frame| port.pool().lose(frame, DropReason::Overload, None)).count();
        self.tracer.iter_mut().for_each(|tracer| tracer.tell_losses(now, port.pool()));
        self.engine.count(DropReason::Overload, shed);
        shed
    }

    /// Runs the engine over `received`, and returns how many frames that was.
    fn process(&mut self, now: Time, port: &mut dyn Port, backlogged: &mut bool) -> usize {
        let frames = self.received.len();
        if frames == 0 {
            return 0;
        }
        *backlogged |= frames >= BURST;
        if !self.engine.is_ready() {
            self.send(now, port);
        }
        if self.tap.as_mut().is_some_and(|tap| !tap.look(now, &self.received, true)) {
            self.end_tap();
        }
        if let Some(tracer) = &mut self.tracer {
            tracer.tell_losses(now, port.pool());
            tracer.number(&mut self.received);
            tracer.look(now, &self.received, Fate::Received);
        }
        self.engine.receive(now, &mut self.received, port.pool());
        let (mut signalling_full, mut handoff_full) = (0, 0);
        let pool = port.pool();
        for referral in self.engine.referrals() {
            match referral {
                Referral::Signalling(frame) => {
                    // A command that it sets off must not overtake the frames before it.
                    self.hand_off.flush(pool);
                    let is_admitted = self.turnstile.admits(now, &frame, self.incoming.room());
                    if is_admitted && self.incoming.push(&frame, frame.interface) {
                        pool.give(frame);
                    } else {
                        signalling_full += 1;
                        pool.lose(frame, DropReason::SignallingFull, None);
                    }
                }
                Referral::Worker(worker, frame) => {
                    handoff_full += usize::from(!self.hand_off.pass(worker, frame, pool));
                }
            }
        }
        self.hand_off.flush(pool);
        self.engine.long_signalling(|frame| {
            let is_admitted = self.turnstile.admits(now, frame, self.incoming.room());
            signalling_full += usize::from(!(is_admitted && self.incoming.push(frame, Interface::default())));
        });
        self.engine.count(DropReason::SignallingFull, signalling_full);
        self.engine.count(DropReason::HandoffFull, handoff_full);
        frames
    }

    fn obey(&mut self, now: Time, orders: usize, port: &mut dyn Port) {
        for _ in 0..orders.min(2 * BURST) {
            if !self.engine.is_ready() {
                break;
            }
            match self.orders.pop() {
                Ok(Order::Command(command)) => self.engine.command(now, command, port.pool()),
                Ok(Order::Signal { path, source_port, port: to }) => {
                    self.engine.signal(path, source_port, to, &mut self.outgoing, port.pool());
                }
                Ok(Order::Count) => {
                    let _asked_once = self.totals.push(self.engine.totals(port));
                }
                Ok(Order::Tap(tap)) => self.tap = Some(tap),
                Ok(Order::TapAlso(mark)) => self.tap.iter_mut().for_each(|tap| tap.add(mark)),
                Ok(Order::EndTap) => self.end_tap(),
                Ok(Order::Trace(tracer)) => self.change_tracer(tracer, port),
                Ok(Order::Heed(clue, is_wanted)) => {
                    self.tracer.iter_mut().for_each(|it| it.heed(clue, is_wanted))
                }
                Err(_) => break,
            }
        }
    }

    #[cold]
    fn change_tracer(&mut self, new: Option<Box<Tracer>>, port: &mut dyn Port) {
        if let Some(mut old) = std::mem::replace(&mut self.tracer, new) {
            old.end(port.pool());
            let _emptied_in_each_turn = self.tracers.push(old);
        }
        if let Some(tracer) = &mut self.tracer {
            tracer.begin(M::drops(self.engine.totals(port)), port.pool());
        }
    }

    #[cold]
    fn end_tap(&mut self) {
        if let Some(tap) = self.tap.take() {
            let _lent_one_at_a_time = self.taps.push(tap);
        }
    }

    fn send(&mut self, now: Time, port: &mut dyn Port) -> usize {
        self.engine.transmit(port.pool(), &mut self.sending);
        if self.tap.as_mut().is_some_and(|tap| !tap.look(now, &self.sending, false)) {
            self.end_tap();
        }
        if let Some(tracer) = &mut self.tracer {
            tracer.tell_losses(now, port.pool());
            tracer.look(now, &self.sending, Fate::Sent);
            if tracer.is_audit_due(now) {
                tracer.audit(now, M::drops(self.engine.totals(port)));
            }
        }
        let frames = self.sending.len();
        port.send(&mut self.sending);
        frames
    }
}
