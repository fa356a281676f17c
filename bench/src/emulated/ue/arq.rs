//! The MS's own ARQ, for an LLC link in asynchronous balanced mode (TS 44.064 8.6).

use std::collections::VecDeque;

use baton_engine::Number;
use baton_wire::Nu;
use baton_wire::llc::{Sack, Supervisory};

/// k: the most frames outstanding, each way.
pub(super) const WINDOW: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Unsent,
    /// As the link's nth transmission.
    Sent(u64),
    Lost,
    Acknowledged,
}

/// A finished I frame, which is sent again exactly as it is.
pub(super) struct Queued {
    pub npdu: Number,
    pub frame: Vec<u8>,
    fate: Fate,
}

/// Counts include OC, here and in the receiver.
#[derive(Default)]
pub(super) struct Transmitter {
    /// V(A), which is the first queued frame's count.
    v_a: u32,
    queue: VecDeque<Queued>,
    transmissions: u64,
}

impl Transmitter {
    /// The count of the next frame to be queued.
    pub(super) fn end(&self) -> u32 {
        self.v_a + self.queue.len() as u32
    }

    pub(super) fn push(&mut self, npdu: Number, frame: Vec<u8>) {
        self.queue.push_back(Queued { npdu, frame, fate: Fate::Unsent });
    }

    /// The first N-PDU that the node has not wholly acknowledged.
    pub(super) fn unacknowledged(&self) -> Option<Number> {
        self.queue.front().map(|queued| queued.npdu)
    }

    /// The frames to send now, for the first time or again, each with its count.
    pub(super) fn take_due(&mut self) -> impl Iterator<Item = (u32, &Queued)> {
        let window = (self.v_a..).zip(&mut self.queue).take(WINDOW);
        window.filter(|(_, queued)| matches!(queued.fate, Fate::Unsent | Fate::Lost)).map(
            |(count, queued)| {
                self.transmissions += 1;
                queued.fate = Fate::Sent(self.transmissions);
                (count, &*queued)
            },
        )
    }

    /// Takes an acknowledgement (8.6.3.2). True if V(A) moved.
    pub(super) fn acknowledge(&mut self, nr: Nu, function: &Supervisory) -> bool {
        let steps = usize::from(Nu::of_count(self.v_a).distance(nr));
        let outstanding = self.queue.iter().take_while(|queued| queued.fate != Fate::Unsent).count();
        if steps > outstanding {
            return false;
        }
        let has_come = |place: usize| match (place.checked_sub(steps), function) {
            (None, _) => true,
            (Some(beyond), Supervisory::Ack) => beyond == 1,
            (Some(beyond), Supervisory::Sack(sack)) => sack.contains(beyond as u8),
            _ => false,
        };
        let mut latest = 0;
        for (_, queued) in
            self.queue.range_mut(..outstanding).enumerate().filter(|(place, _)| has_come(*place))
        {
            if let Fate::Sent(nth) = std::mem::replace(&mut queued.fate, Fate::Acknowledged) {
                latest = latest.max(nth);
            }
        }
        self.give_up_before(latest);
        self.queue.drain(..steps);
        self.v_a += steps as u32;
        steps > 0
    }

    /// T201 has run out.
    pub(super) fn time_out(&mut self) {
        self.give_up_before(u64::MAX);
    }

    /// The link keeps order, so a frame that was sent before one that has arrived is lost.
    fn give_up_before(&mut self, transmission: u64) {
        for queued in self.queue.iter_mut().take(WINDOW) {
            if matches!(queued.fate, Fate::Sent(nth) if nth < transmission) {
                queued.fate = Fate::Lost;
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Receiver {
    /// V(R).
    pub v_r: u32,
    /// The information of the frames from V(R) on that have come.
    window: [Option<Vec<u8>>; WINDOW],
}

impl Receiver {
    /// The count of a frame, unless it is a repeat or outside the window (8.6.2).
    pub(super) fn count_of(&self, ns: Nu) -> Option<u32> {
        let ahead = Nu::of_count(self.v_r).distance(ns);
        self.window.get(usize::from(ahead))?.is_none().then(|| self.v_r + u32::from(ahead))
    }

    /// Takes the information of a frame to which `count_of` gave this count.
    pub(super) fn insert(&mut self, count: u32, information: &[u8]) {
        self.window[(count - self.v_r) as usize] = Some(information.into());
    }

    /// The next frame's information, if it has come.
    pub(super) fn pop(&mut self) -> Option<Vec<u8>> {
        let information = self.window[0].take()?;
        self.window.rotate_left(1);
        self.v_r += 1;
        Some(information)
    }

    /// N(R), and what has come beyond it (8.6.4.1).
    pub(super) fn acknowledgement(&self) -> (Nu, Supervisory) {
        let (mut sack, mut highest) = (Sack::default(), 0);
        for beyond in (1..WINDOW as u8).filter(|&beyond| self.window[usize::from(beyond)].is_some()) {
            sack.set(beyond);
            highest = beyond;
        }
        let function = match highest {
            0 => Supervisory::Rr,
            1 => Supervisory::Ack,
            _ => Supervisory::Sack(sack),
        };
        (Nu::of_count(self.v_r), function)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_losses_are_made_good_in_order_across_the_wrap() {
        let (mut transmitter, mut receiver) = (Transmitter::default(), Receiver::default());
        (0..600_u32).for_each(|count| transmitter.push(Number(count), count.to_be_bytes().into()));
        let (mut random, mut delivered, mut sent) = (fastrand::Rng::with_seed(1), Vec::new(), 0);
        while transmitter.unacknowledged().is_some() {
            for (count, queued) in
                transmitter.take_due().inspect(|_| sent += 1).filter(|_| random.u8(..5) > 0)
            {
                if let Some(count) = receiver.count_of(Nu::of_count(count)) {
                    receiver.insert(count, &queued.frame);
                }
                delivered.extend(std::iter::from_fn(|| receiver.pop()));
            }
            let (nr, function) = receiver.acknowledgement();
            if !transmitter.acknowledge(nr, &function) {
                transmitter.time_out();
            }
        }
        assert!(delivered.into_iter().eq((0..600_u32).map(|count| count.to_be_bytes().to_vec())));
        assert!(sent < 800, "a fifth is lost, and {sent} frames were sent");
    }
}
