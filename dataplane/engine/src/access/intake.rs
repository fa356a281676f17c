//! A burst of frames on its way in: each goes to its bearer, to another thread, or is answered.

use baton_wire::ip::Ecn;
use baton_wire::{gtpu, llc};

use super::bearer::Tunnelled;
use super::classify::{Class, Span, classify, classify_burst};
use super::engine::{EVENTS, Engine, FINISHED};
use super::relay::relay;
use crate::buffer::{BURST, Loss, Packet, Pool, Stamp};
use crate::counters::DropReason;
use crate::id::{Address, Inlet};
use crate::link::LlcAddress;
use crate::number::Number;
use crate::shared::{Shared, Sighting};
use crate::time::Time;
use crate::transport::{Referral, Verdict};

/// What is counted of a frame that is damaged, forged or old.
const UNSOUND: [DropReason; 6] = {
    use DropReason::*;
    [MalformedLink, BadFcs, SentClear, StrayFlag, Repeat, Unsupported]
};

impl Engine {
    /// Takes a burst of frames. `referrals` must be emptied before the next.
    pub fn receive(&mut self, now: Time, frames: &mut Vec<Packet>, pool: &mut Pool) {
        // Each stage runs over the whole burst, so that its cache misses overlap.
        let (mut classes, count) = (std::mem::take(&mut self.classes), frames.len().min(BURST));
        self.shared.counters.received += count as u64;
        classify_burst(&frames[..count], &self.table, &mut classes);
        let relayed = self.relay(frames, &classes);
        self.finished.extend(frames.drain(..relayed));
        let rest = &classes[relayed..];
        rest.iter().for_each(|class| self.prefetch(class));
        for (frame, class) in frames.drain(..rest.len()).zip(rest) {
            match *class {
                Class::Elsewhere { worker } => self.hand_off(worker, frame),
                _ => self.step(now, frame, class, pool),
            }
        }
        self.classes = classes;
        self.decipher(now, pool);
    }

    #[inline]
    fn prefetch(&self, class: &Class) {
        if let Class::Tunnelled { bearer, .. } | Class::Llc { bearer, .. } = class
            && let Some(bearer) = self.table.get(*bearer)
        {
            let is_from_radio =
                matches!(class, Class::Tunnelled { inlet: Inlet::Radio, .. } | Class::Llc { .. });
            bearer.prefetch(&self.shared.store, is_from_radio);
        }
    }

    /// Relays frames in place until one needs more than that, and returns how many.
    #[inline]
    fn relay(&mut self, frames: &mut [Packet], classes: &[Class]) -> usize {
        let relayed = |(frame, class): (&mut Packet, &Class)| {
            let Class::Tunnelled { bearer, inlet, sender, message } = class else { return None };
            let bearer = self.table.get_counted(*bearer)?;
            relay(frame, *message, (bearer, *inlet, *sender), &mut self.shared).then_some(())
        };
        frames.iter_mut().zip(classes).take(FINISHED - self.finished.len()).map_while(relayed).count()
    }

    #[inline]
    fn step(&mut self, now: Time, mut frame: Packet, class: &Class, pool: &mut Pool) {
        match *class {
            Class::Tunnelled { bearer, inlet, sender, message: Span(start, len) } => {
                let (start, len) = (usize::from(start), usize::from(len));
                match gtpu::Header::parse(&frame[start..start + len]) {
                    Ok((header, payload)) if self.table.get(bearer).is_some() => {
                        frame.narrow(start, payload.end);
                        let message = Tunnelled { sender, inlet, header: &header, payload };
                        self.table.run(bearer, &mut self.shared, pool, now, |bearer, cx| {
                            bearer.take_tunnelled(cx, frame, message);
                        });
                    }
                    _ => self.respond(now, frame, pool),
                }
            }
            Class::Llc { bearer, sender, frame: Span(start, len) } => {
                frame.narrow(start.into(), len.into());
                // Any other frame may restart the link, so those before it are finished first.
                if !llc::is_ui(&frame) {
                    self.decipher(now, pool);
                }
                self.table.run(bearer, &mut self.shared, pool, now, |bearer, cx| {
                    match cx.shared.outbox.leads_to(bearer.leg.radio.path, sender) {
                        true => {
                            bearer.leg.up.presence.hear(cx);
                            bearer.take_uplink(cx, frame, Number(0));
                        }
                        false => cx.discard(frame, DropReason::WrongSender),
                    }
                });
            }
            Class::Astray { address, sender, frame: Span(start, len) } => {
                frame.narrow(start.into(), len.into());
                self.update_cell(now, frame, (address, sender), pool);
            }
            Class::Path => self.respond(now, frame, pool),
            Class::Signalling => self.referrals.push(Referral::Signalling(frame)),
            Class::Elsewhere { worker } => self.hand_off(worker, frame),
            Class::Fragment => self.reassemble(now, frame, pool),
            Class::Marked(outer) => self.pass_mark_on(now, frame, outer, pool),
            Class::Drop(reason) => self.discard(frame, reason, pool),
        }
    }

    #[inline(always)]
    fn hand_off(&mut self, worker: usize, frame: Packet) {
        self.shared.counters.handed_off += 1;
        self.referrals.push(Referral::Worker(worker, frame));
    }

    /// Any sound frame from another cell of the routing area is a cell update (TS 23.060 6.9.1.1).
    #[cold]
    fn update_cell(
        &mut self,
        now: Time,
        frame: Packet,
        (address, bss): (LlcAddress, Address),
        pool: &mut Pool,
    ) {
        let Some(id) = self.table.nearby(address, |cell| self.areas.adjoin(cell, address.bvci, bss)) else {
            return self.discard(frame, DropReason::UnknownTlli, pool);
        };
        // It is deciphered alone, so that what is counted next is its own fault.
        let faults = |shared: &Shared| UNSOUND.map(|reason| shared.counters.drops.get(reason));
        self.decipher(now, pool);
        let before = faults(&self.shared);
        self.table
            .run(id, &mut self.shared, pool, now, |bearer, cx| bearer.take_uplink(cx, frame, Number(0)));
        self.decipher(now, pool);
        // Each frame says so until the control thread has acted, so these must leave room for other events.
        if faults(&self.shared) == before && self.shared.events.len() < EVENTS / 4 {
            self.table.run(id, &mut self.shared, pool, now, |_, cx| cx.sight(Sighting::Cell(address.bvci)));
        }
    }

    #[cold]
    fn reassemble(&mut self, now: Time, fragment: Packet, pool: &mut Pool) {
        // The reassembler counts its own drops.
        if let Ok(Some(frame)) = self.reassembler.accept(now.0, fragment, pool) {
            match classify::<true>(&frame, &self.table) {
                Class::Fragment => self.discard(frame, DropReason::Fragment, pool),
                class => self.step(now, frame, &class, pool),
            }
        }
    }

    #[cold]
    fn pass_mark_on(&mut self, now: Time, mut frame: Packet, outer: Ecn, pool: &mut Pool) {
        let class = classify::<false>(&frame, &self.table);
        if let Class::Tunnelled { bearer, inlet, message: Span(start, len), .. } = class
            && self.table.get(bearer).is_some_and(|bearer| bearer.takes_plain_packets(inlet))
            && let message = &mut frame[start.into()..][..len.into()]
            && let Ok((_, payload)) = gtpu::Header::parse(message)
            && !outer.decapsulate(&mut message[payload])
        {
            return self.discard(frame, DropReason::Congestion, pool);
        }
        self.step(now, frame, &class, pool);
    }

    #[cold]
    fn respond(&mut self, now: Time, mut frame: Packet, pool: &mut Pool) {
        match self.responder.respond(now, &mut frame) {
            Verdict::Signalling => self.referrals.push(Referral::Signalling(frame)),
            Verdict::Drop(reason) => self.discard(frame, reason, pool),
            _ if self.finished.len() == FINISHED => self.discard(frame, DropReason::NoBuffer, pool),
            verdict => {
                if let Verdict::Complain(reason) = verdict {
                    self.count(reason, 1);
                    pool.losses.note(Loss { reason, packets: 1, serial: frame.serial, owner: None });
                }
                // An answer is no user packet, though it has the request's buffer.
                frame.stamp = Stamp::default();
                self.finished.push(frame);
            }
        }
    }
}
