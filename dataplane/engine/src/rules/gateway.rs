//! One worker's gateway. A turn is `receive`, `command` and `tick` in any order, then `transmit`.

use std::ops::Range;
use std::sync::Arc;

use baton_wire::datagram::Template;

use super::classify::{Class, Classifier, User};
use super::command::{Command, Event, Settings};
use super::context::{Context, Shared};
use super::counters::Counters;
use super::directory::Directory;
use super::forward::Taken;
use super::id::SessionId;
use super::long::LongMessages;
use super::session::Session;
use super::spec::Source;
use super::table::Table;
use crate::buffer::{BURST, Loss, Packet, Pool, Stamp};
use crate::counters::DropReason;
use crate::id::PathId;
use crate::time::Time;
use crate::transport::{Hop, Reassembler, Referral, Responder, SIGNALLING_DSCP, Verdict};

/// The sessions of one worker. It allocates all that it will ever need when it is made.
pub struct Gateway {
    shared: Shared,
    sessions: Sessions,
    classes: Vec<Class>,
    /// When to look next for fragments and parked packets that have timed out.
    sweep: Time,
}

/// What works on a `Context`.
struct Sessions {
    table: Table,
    directory: Arc<Directory>,
    referrals: Vec<Referral>,
    responder: Responder,
    reassembler: Reassembler,
    long: LongMessages,
}

impl Gateway {
    /// One with no sessions.
    pub fn new(settings: Settings) -> Self {
        let sessions = Sessions {
            table: Table::new(settings.worker, settings.workers, settings.sessions),
            directory: settings.directory.clone(),
            referrals: Vec::with_capacity(BURST),
            responder: Responder::default(),
            reassembler: Reassembler::new(settings.fragments),
            long: LongMessages::new(),
        };
        Self { shared: Shared::new(settings), sessions, classes: Vec::with_capacity(BURST), sweep: Time(0) }
    }

    /// The addresses of its large tables. They are read at random, so they gain from huge pages.
    pub fn regions(&self) -> impl Iterator<Item = Range<usize>> {
        let Sessions { table, directory, .. } = &self.sessions;
        table.regions().into_iter().chain([directory.region()]).chain(self.shared.store.regions())
    }

    /// Takes a burst of frames. `referrals` and `long_signalling` must be emptied before the next.
    pub fn receive(&mut self, now: Time, frames: &mut Vec<Packet>, pool: &mut Pool) {
        let Self { shared, sessions, classes, .. } = self;
        let count = frames.len().min(BURST);
        shared.counters.common.received += count as u64;
        // Each stage runs over the whole burst and fetches what the next will read, so that misses overlap.
        let classifier = sessions.classifier(shared);
        classifier.classify_burst(&frames[..count], classes);
        classes.iter_mut().for_each(|class| classifier.look_up(class));
        for class in classes.iter() {
            if let Class::Session(slot, user) = class
                && let Some(session) = sessions.table.get(*slot)
            {
                session.prefetch(user.source);
            }
        }
        let mut cx = Context { shared, pool, now, wake: None };
        for (frame, class) in frames.drain(..count).zip(classes.iter()) {
            match *class {
                Class::Session(slot, user) => sessions.take(&mut cx, frame, slot, user),
                class => sessions.step(&mut cx, frame, class),
            }
        }
    }

    /// Whether `frame` may be dropped unread in an overload. Signalling and End Markers may not.
    pub fn is_sheddable(&self, frame: &Packet) -> bool {
        match self.sessions.classifier(&self.shared).classify(frame) {
            Class::Session(_, user) | Class::Listed(_, user) | Class::Elsewhere(_, user) => {
                !user.layout.is_marker
            }
            Class::Fragment => true,
            Class::Path | Class::Signalling | Class::Drop(_) => false,
        }
    }

    /// Whether a command may be given now. If not, `transmit` and take the events first.
    pub fn is_ready(&self) -> bool {
        self.shared.is_roomy()
    }

    /// Carries out a command.
    pub fn command(&mut self, now: Time, command: Command, pool: &mut Pool) {
        let mut cx = Context { shared: &mut self.shared, pool, now, wake: None };
        match command {
            Command::Route { path, remote, route } => cx.route(path, remote, route),
            Command::Exit(exit) => cx.learn(exit),
            Command::Set { id, token, session } => {
                if let Some(retired) = self.sessions.set(&mut cx, id, session) {
                    cx.shared.events.push_back(Event::Done { id, token, retired });
                }
            }
        }
    }

    /// Sends a signalling datagram, given in two parts, in order with the sessions' packets.
    pub fn signal(&mut self, path: PathId, source_port: u16, port: u16, parts: [&[u8]; 2], pool: &mut Pool) {
        let hop = Hop { path, source_port, dscp: SIGNALLING_DSCP };
        let mut cx = Context { shared: &mut self.shared, pool, now: Time(0), wake: None };
        let frame = self.sessions.long.lay_out(parts);
        if let Some(payload) = cx.pool.copy(&frame[Template::MAX_LEN..]) {
            cx.send_datagram(payload, hop, port);
        } else if cx.pool.available() == 0 {
            cx.count(DropReason::NoBuffer, 1);
        } else if let Err(reason) =
            cx.shared.outbox.emit_long(frame, (hop, port), cx.pool, &mut cx.shared.out)
        {
            cx.count(reason, 1);
        }
    }

    /// Runs timers, and lets sessions release their buffers unless the port is `congested`. It would
    /// drop those packets, and other sessions' with them.
    pub fn tick(&mut self, now: Time, congested: bool, pool: &mut Pool) {
        self.shared.outbox.expire(now, pool, &mut self.shared.counters.common);
        if now >= self.sweep {
            self.sessions.reassembler.expire(now.0);
            self.shared.expire_parked(now);
            self.sweep = Time(now.0 + Reassembler::TIMEOUT_NS);
        }
        let (table, mut cx) =
            (&mut self.sessions.table, Context { shared: &mut self.shared, pool, now, wake: None });
        for _ in 0..BURST {
            let Some(slot) = table.next_expired(now) else { break };
            table.schedule(slot, now, now);
        }
        for _ in 0..2 * BURST {
            let Some(slot) = cx.shared.is_roomy().then(|| table.next_runnable()).flatten() else { break };
            let id = table.id(slot);
            let Some(session) = table.get_mut(slot) else { continue };
            match congested && !session.rest.buffer.releasing.is_empty() {
                true => cx.wake_at(now),
                false => session.release(&mut cx, id, BURST),
            }
            session.review(&mut cx, id);
            table.schedule(slot, now, cx.wake.take().unwrap_or(Time::NEVER));
        }
    }

    /// Appends all that this turn produced to `out`, as whole frames.
    pub fn transmit(&mut self, out: &mut Vec<Packet>) {
        let Shared { out: frames, counters: Counters { common, .. }, .. } = &mut self.shared;
        common.sent += frames.len() as u64;
        common.sent_bytes += frames.iter().map(|frame| frame.len() as u64).sum::<u64>();
        out.append(frames);
    }

    /// Moves frames that this node sent to itself into `frames`, up to a burst in all.
    pub fn take_looped(&mut self, frames: &mut Vec<Packet>) {
        self.shared.outbox.take_looped(frames);
    }

    /// Whether there is work that needs no packet, command or timer to go on.
    pub fn is_busy(&self) -> bool {
        self.sessions.table.is_busy()
            || !self.shared.outbox.looped.is_empty()
            || !self.shared.events.is_empty()
    }

    /// The frames of the last burst that are for other threads.
    pub fn referrals(&mut self) -> impl Iterator<Item = Referral> {
        self.sessions.referrals.drain(..)
    }

    /// Gives up the PFCP frames of the last burst that came in fragments. They are in no buffer.
    #[inline]
    pub fn long_signalling(&mut self, take: impl FnMut(&[u8])) {
        self.sessions.long.drain(take);
    }

    /// The next event for the control thread.
    pub fn event(&mut self) -> Option<Event> {
        self.shared.events.pop_front()
    }

    /// Counts drops that happened around the gateway.
    pub fn count(&mut self, reason: DropReason, packets: usize) {
        self.shared.counters.common.drops.add(reason, packets);
    }

    /// The totals so far.
    pub fn counters(&self) -> Counters {
        let mut counters = self.shared.counters;
        let common = &mut counters.common;
        self.sessions.reassembler.count(&mut common.drops);
        common.bearers = self.sessions.table.len as u64;
        common.held_bytes = self.shared.store.held_bytes() as u64;
        common.peak_held_bytes = self.shared.store.peak_bytes() as u64;
        counters
    }
}

impl Sessions {
    #[inline]
    fn classifier<'a>(&'a self, shared: &'a Shared) -> Classifier<'a> {
        Classifier { table: &self.table, directory: &self.directory, shared }
    }

    #[inline(always)]
    fn take(&mut self, cx: &mut Context, mut packet: Packet, slot: u32, user: User) {
        let (User { source, layout, .. }, id) = (user, self.table.id(slot));
        let (start, len) = (usize::from(user.start), usize::from(user.len));
        if let Some(session) = self.table.get_mut(slot)
            && let Some(place) = session.detect(source, layout, &packet[start..start + len])
        {
            packet.narrow(start, len);
            if user.ecn.is_mark() && !user.ecn.decapsulate(&mut packet[layout.header.into()..]) {
                return cx.discard(packet, DropReason::Congestion);
            }
            session.take(cx, Taken { id, place, source, layout, packet });
            if let Some(wake) = cx.wake.take() {
                self.table.schedule(slot, cx.now, wake);
            }
        } else {
            self.refuse(cx, packet, slot, user);
        }
    }

    #[cold]
    fn refuse(
        &mut self,
        cx: &mut Context,
        frame: Packet,
        slot: u32,
        User { source, layout, start, len, .. }: User,
    ) {
        match (self.table.get(slot).filter(|session| session.listens_to(source)), source) {
            (Some(session), _) => {
                let reason = session.refusal(source, layout, &frame[start.into()..][..len.into()]);
                cx.discard(frame, reason);
            }
            (None, Source::Tunnel(_)) => self.respond(cx, frame),
            (None, Source::Network(_)) => cx.discard(frame, DropReason::UnknownUe),
        }
    }

    #[inline(never)]
    fn step(&mut self, cx: &mut Context, frame: Packet, mut class: Class) {
        self.classifier(cx.shared).look_up(&mut class);
        match class {
            Class::Session(slot, user) => self.take(cx, frame, slot, user),
            Class::Elsewhere(worker, _) => {
                cx.shared.counters.common.handed_off += 1;
                self.referrals.push(Referral::Worker(worker.into(), frame));
            }
            Class::Path | Class::Listed(..) => self.respond(cx, frame),
            Class::Signalling => self.referrals.push(Referral::Signalling(frame)),
            Class::Fragment => self.reassemble(cx, frame),
            Class::Drop(reason) => cx.discard(frame, reason),
        }
    }

    /// The reassembler counts its own drops.
    fn reassemble(&mut self, cx: &mut Context, fragment: Packet) {
        let whole = self.reassembler.accept_with(cx.now.0, &fragment, |whole| {
            let is_kept = self.long.keep(&whole, cx.shared.pfcp_port)?;
            (!is_kept).then(|| whole.packet(cx.pool)).transpose()
        });
        cx.pool.give(fragment);
        if let Ok(Some(Some(frame))) = whole {
            match self.classifier(cx.shared).classify(&frame) {
                Class::Fragment => cx.discard(frame, DropReason::Fragment),
                class => self.step(cx, frame, class),
            }
        }
    }

    #[cold]
    fn respond(&mut self, cx: &mut Context, mut frame: Packet) {
        // An answer is no user packet, though it has the request's buffer.
        frame.stamp = Stamp::default();
        match self.responder.respond(cx.now, &mut frame) {
            Verdict::Signalling => self.referrals.push(Referral::Signalling(frame)),
            Verdict::Drop(reason) => cx.discard(frame, reason),
            Verdict::Answer => cx.push(frame),
            Verdict::Complain(reason) => {
                cx.shared.counters.error_indications += u64::from(reason == DropReason::UnknownTeid);
                cx.count(reason, 1);
                cx.pool.losses.note(Loss { reason, packets: 1, serial: frame.serial, owner: None });
                cx.push(frame);
            }
        }
    }

    /// Returns what is no longer in service: the old session, or a new one that has no slot here.
    fn set(&mut self, cx: &mut Context, id: SessionId, mut session: Option<Session>) -> Option<Session> {
        let table = &mut self.table;
        let Some(slot) = table.slot(id).ok().filter(|&slot| (slot as usize) < table.slots.len()) else {
            return session;
        };
        let mut old = table.slots[slot as usize].take();
        let wake = match (&mut session, &mut old) {
            (Some(session), old) => {
                session.succeed(cx, id, old.as_mut());
                cx.wake
            }
            (None, old) => {
                old.as_mut()?.end(cx, id);
                None
            }
        };
        table.len = table.len + usize::from(session.is_some()) - usize::from(old.is_some());
        table.slots[slot as usize] = session;
        table.schedule(slot, cx.now, wake.unwrap_or(Time::NEVER));
        old
    }
}
