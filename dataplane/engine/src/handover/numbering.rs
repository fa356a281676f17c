//! How a target makes one unbroken sequence of numbered, unnumbered and fresh packets.

use std::ops::Range;

use baton_wire::GtpSn;

use crate::counters::DropReason;
use crate::leg::REMEMBERED;
use crate::number::Number;
use crate::window::{Novelty, Window};

/// A packet's number with its GTP-U SN, from which the numbers of others follow.
#[derive(Clone, Copy, Debug)]
struct Pair {
    number: Number,
    sn: GtpSn,
}

#[derive(Debug)]
#[repr(C)]
pub(crate) struct Numbering {
    /// The number after all that the source gave or that was given here.
    next: Number,
    /// The number of the first unnumbered packet.
    first: Option<Number>,
    pair: Option<Pair>,
    /// The number of the first fresh packet, once there is one.
    fresh_from: Option<Number>,
    /// The latest numbers given in a row. They enter `used` only when a lower one is claimed, so
    /// packets that come in order never touch it.
    run: Range<Number>,
    /// No number is given twice, whatever comes: each names one keystream.
    used: Window<{ REMEMBERED / 64 }>,
}

impl Numbering {
    pub(crate) fn new(next: Number) -> Self {
        Self { used: Window::new(next), next, first: None, pair: None, fresh_from: None, run: next..next }
    }

    #[inline]
    pub(crate) fn prefetch(&self) {
        baton_cipher::prefetch(&self.run);
    }

    pub(crate) fn next(&self) -> Number {
        self.next
    }

    /// Whether it is known where packets without a number begin.
    pub(crate) fn is_anchored(&self) -> bool {
        self.first.is_some()
    }

    /// Says where packets without a number begin. If `sn` is not known, the first to come gives it.
    pub(crate) fn anchor(&mut self, number: Number, sn: Option<GtpSn>) {
        if self.first.is_none() {
            self.first = Some(number);
            self.pair = sn.map(|sn| Pair { number, sn });
            self.skip_to(number);
        }
    }

    /// Says that the source gave every number before this one.
    pub(crate) fn skip_to(&mut self, number: Number) {
        self.next = self.next.later(number);
    }

    /// The number that the pair gives to `sn`.
    pub(crate) fn by_pair(&self, sn: Option<GtpSn>) -> Option<Number> {
        self.pair.zip(sn).map(|(pair, sn)| pair.number.offset(pair.sn.signed_distance(sn)))
    }

    /// Claims the number that a forwarded packet brought.
    pub(crate) fn numbered(&mut self, number: Number) -> Result<Number, DropReason> {
        if self.fresh_from.is_some_and(|fresh| !number.precedes(fresh)) {
            return Err(DropReason::TooLate);
        }
        self.claim(number)
    }

    /// Numbers a forwarded packet that brought none: by its SN if it has one, else as it comes.
    pub(crate) fn unnumbered(&mut self, sn: Option<GtpSn>) -> Result<Number, DropReason> {
        let number = self.by_pair(sn).unwrap_or(self.next);
        if self.first.is_none_or(|first| number.precedes(first)) {
            return Err(DropReason::TooLate);
        }
        self.numbered(number)?;
        self.follow(number, sn);
        Ok(number)
    }

    /// Numbers a packet from the gateway: by the pair if it has an SN that fits, else as the next.
    pub(crate) fn fresh(&mut self, sn: Option<GtpSn>, window: usize) -> Result<Number, DropReason> {
        let fits = |number: &Number| (0..window as i32).contains(&number.since(self.next));
        let number = self.claim(self.by_pair(sn).filter(fits).unwrap_or(self.next))?;
        self.follow(number, sn);
        self.fresh_from.get_or_insert(number);
        Ok(number)
    }

    /// Keeps the pair near, since an SN tells only 16 bits.
    fn follow(&mut self, number: Number, sn: Option<GtpSn>) {
        if let Some(sn) = sn.filter(|_| self.pair.is_none() || self.by_pair(sn) == Some(number)) {
            self.pair = Some(Pair { number, sn });
        }
    }

    fn claim(&mut self, number: Number) -> Result<Number, DropReason> {
        let is_highest = !number.precedes(self.next);
        if !is_highest || number != self.run.end {
            let Range { start, end } = self.run;
            let recent = end.since(start).min(REMEMBERED as i32);
            (-recent..0).for_each(|back| _ = self.used.insert(end.offset(back)));
            self.run = if is_highest { number..number } else { end..end };
        }
        if is_highest {
            (self.next, self.run.end) = (number + 1, number + 1);
            return Ok(number);
        }
        match self.used.insert(number) {
            Novelty::New => Ok(number),
            Novelty::Repeat => Err(DropReason::Repeat),
            Novelty::Stale => Err(DropReason::TooLate),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_number_is_given_twice_and_no_free_one_is_refused() {
        let (mut random, mut given) = (fastrand::Rng::with_seed(3), std::collections::HashSet::new());
        let mut numbering = Numbering::new(Number(u32::MAX - 900));
        for _ in 0..5000 {
            let step = if random.u8(..4) == 0 { random.i32(-60..5) } else { 0 };
            let number = numbering.next().offset(step);
            assert_eq!(numbering.numbered(number).is_ok(), given.insert(number));
            numbering.skip_to(numbering.next() + u32::from(random.u8(..50) == 0));
        }
    }
}
