//! The windows of an LLC link in asynchronous balanced mode (TS 44.064 8.6). It holds no frames, so
//! both ends of a link can use it.

use baton_wire::Nu;
use baton_wire::llc::{Sack, Supervisory};

use crate::number::Number;

/// Each is a full count, OC included. The bitmaps count from V(A) and V(R).
#[derive(Clone, Copy, Debug, Default)]
pub struct Arq {
    /// V(S): the next frame to send for the first time.
    pub v_s: Number,
    /// V(A): the oldest frame not acknowledged.
    pub v_a: Number,
    /// V(R): the next frame expected in sequence.
    pub v_r: Number,
    acknowledged: u32,
    /// To be sent again.
    lost: u32,
    /// Sent again since the timer last ran out, so a later report of the same hole is ignored.
    resent: u32,
    received: u32,
}

impl Arq {
    /// k: the most frames outstanding.
    pub const WINDOW: i32 = 16;

    /// With nothing outstanding in either direction.
    pub(super) fn at(v_s: Number, v_r: Number) -> Self {
        Self { v_s, v_a: v_s, v_r, ..Self::default() }
    }

    /// Whether frame `count` must be sent now, for the first time or again. Ask in rising order.
    pub fn sends(&mut self, count: Number) -> bool {
        let offset = count.since(self.v_a);
        if !(0..Self::WINDOW).contains(&offset) {
            return false;
        } else if count == self.v_s {
            self.v_s += 1;
            return true;
        }
        let lost = self.lost & 1 << offset;
        (self.lost, self.resent) = (self.lost & !lost, self.resent | lost);
        lost != 0
    }

    /// Takes the far end's acknowledgement. True if V(A) moved.
    pub fn take_acknowledgement(&mut self, nr: Nu, function: &Supervisory) -> bool {
        let (steps, outstanding) =
            (u32::from(Nu::of_count(self.v_a.0).distance(nr)), self.v_s.since(self.v_a) as u32);
        // An N(R) outside the window is from an old frame.
        if steps > outstanding {
            return false;
        }
        self.v_a += steps;
        let beyond = match function {
            Supervisory::Rr | Supervisory::Rnr => 0,
            Supervisory::Ack => 1 << 1,
            Supervisory::Sack(sack) => sack.iter().filter(|&n| n < 32).fold(0, |bits, n| bits | 1 << n),
        };
        self.acknowledged = (self.acknowledged >> steps | beyond) & ((1 << (outstanding - steps)) - 1);
        self.resent >>= steps;
        // A frame sent before one that has arrived is lost (8.6.3.2).
        let before_highest = u32::MAX.checked_shr(self.acknowledged.leading_zeros()).unwrap_or(0);
        self.lost = (self.lost >> steps | before_highest & !self.resent) & !self.acknowledged;
        steps > 0
    }

    /// T201 has run out: every outstanding frame is taken to be lost.
    pub fn time_out(&mut self) {
        self.lost = ((1 << self.v_s.since(self.v_a)) - 1) & !self.acknowledged;
        self.resent = 0;
    }

    /// The count of a received frame, unless it is a repeat or outside the window.
    pub fn expects(&self, ns: Nu) -> Option<Number> {
        let offset = Nu::of_count(self.v_r.0).distance(ns);
        (i32::from(offset) < Self::WINDOW && self.received >> offset & 1 == 0)
            .then(|| self.v_r + offset.into())
    }

    /// Notes a good frame that `expects` gave this count. False if it has come meanwhile.
    pub fn receive(&mut self, count: Number) -> bool {
        let is_new = self.expects(Nu::of_count(count.0)) == Some(count);
        self.received |= if is_new { 1 << count.since(self.v_r) } else { 0 };
        is_new
    }

    /// Moves V(R) past the next frame, if that has come.
    pub fn deliver(&mut self) -> bool {
        let has_come = self.received & 1 == 1;
        if has_come {
            (self.v_r, self.received) = (self.v_r + 1, self.received >> 1);
        }
        has_come
    }

    /// N(R), and what else has come.
    pub fn acknowledgement(&self) -> (Nu, Supervisory) {
        let function = match self.received {
            0 => Supervisory::Rr,
            0b10 => Supervisory::Ack,
            bits => {
                let mut sack = Sack::default();
                (1..Self::WINDOW as u8).filter(|n| bits >> n & 1 == 1).for_each(|n| sack.set(n));
                Supervisory::Sack(sack)
            }
        };
        (Nu::of_count(self.v_r.0), function)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sent(arq: &mut Arq) -> Vec<u32> {
        (0..40).filter(|&count| arq.sends(Number(count))).collect()
    }

    #[test]
    fn only_what_a_sack_shows_missing_is_sent_again_and_only_once() {
        let (mut sender, mut receiver) = (Arq::default(), Arq::default());
        assert_eq!(sent(&mut sender), (0..16).collect::<Vec<_>>());
        for count in [0, 1, 3, 5] {
            assert!(receiver.receive(Number(count)));
            while receiver.deliver() {}
        }
        let (nr, function) = receiver.acknowledgement();
        assert!(sender.take_acknowledgement(nr, &function));
        assert_eq!(sent(&mut sender), [2, 4, 16, 17]);
        assert!(!sender.take_acknowledgement(nr, &function));
        assert_eq!(sent(&mut sender), []);
        sender.time_out();
        assert_eq!(sent(&mut sender), [2, 4].into_iter().chain(6..18).collect::<Vec<_>>());
    }
}
