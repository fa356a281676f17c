//! How a target makes one unbroken sequence of numbered, unnumbered and fresh packets.

use std::ops::Range;

use baton_wire::GtpSn;

use crate::counters::DropReason;
use crate::number::Number;
use crate::window::{Novelty, Window};

/// How many recent numbers a target knows to be used or free: on any link, and on one whose SNs are long.
const REMEMBERED: usize = 4096;
const REMEMBERED_LONG: usize = 1 << 17;

/// How many packets may overtake one on its way from the gateway.
pub(super) const OVERTAKING: i32 = 64;

/// A packet's number with its GTP-U SN, from which the numbers of others follow.
#[derive(Clone, Copy, Debug)]
struct Pair {
    number: Number,
    sn: GtpSn,
}

/// Puts packets in order of their GTP-U SNs, or of arrival if they have none, however many they are.
#[derive(Debug, Default)]
pub(crate) struct SnOrder {
    latest: Option<Number>,
}

impl SnOrder {
    pub(crate) fn place(&mut self, sn: Option<GtpSn>) -> Number {
        let place = match (self.latest, sn) {
            (Some(latest), Some(sn)) => Number(sn.count_near(latest.0)),
            (None, Some(sn)) => Number(sn.get().into()),
            (latest, None) => latest.unwrap_or_default(),
        };
        *self.latest.insert(place)
    }
}

#[derive(Debug)]
#[repr(C)]
pub(crate) struct Numbering {
    /// The number after all that the source gave or that was given here.
    next: Number,
    /// The number of the first unnumbered packet.
    first: Option<Number>,
    pair: Option<Pair>,
    /// The lowest number of a fresh packet, once there is one.
    fresh_from: Option<Number>,
    /// The latest numbers given in a row. They enter `used` only when a lower one is claimed, so
    /// packets that come in order never touch it.
    run: Range<Number>,
    /// No number is given twice, whatever comes: each names one keystream.
    used: Window<{ REMEMBERED / 64 }>,
    /// In place of `used`. It is boxed, so that no other handover pays for it.
    used_long: Option<Box<Window<{ REMEMBERED_LONG / 64 }>>>,
    /// What `next` was before the first fresh packet.
    forwarded_end: Number,
}

impl Numbering {
    pub(crate) fn new(next: Number) -> Self {
        Self {
            used: Window::new(next),
            used_long: None,
            next,
            first: None,
            pair: None,
            fresh_from: None,
            forwarded_end: next,
            run: next..next,
        }
    }

    /// Makes room to place so many numbers behind the highest.
    pub(crate) fn remember(&mut self, numbers: usize) {
        self.used_long = (numbers > REMEMBERED).then(|| Box::new(Window::new(self.next)));
    }

    /// Begins afresh, in the memory that it has.
    pub(crate) fn restart(&mut self, next: Number) {
        *self = Self { used_long: self.used_long.take(), ..Self::new(next) };
        self.used_long.iter_mut().for_each(|used| **used = Window::new(next));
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
        self.follow(number, sn);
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
    pub(crate) fn numbered(&mut self, number: Number, sn: Option<GtpSn>) -> Result<Number, DropReason> {
        if self.fresh_from.is_some_and(|fresh| !number.precedes(fresh)) {
            return Err(DropReason::TooLate);
        }
        self.follow(number, sn);
        self.claim(number)
    }

    /// Numbers a forwarded packet that brought none: by its SN if it has one, else as it comes.
    pub(crate) fn unnumbered(&mut self, sn: Option<GtpSn>) -> Result<Number, DropReason> {
        let number = self.by_pair(sn).unwrap_or(self.next);
        if self.first.is_none_or(|first| number.precedes(first)) {
            return Err(DropReason::TooLate);
        }
        self.numbered(number, sn)?;
        self.pair = self.pair.or(sn.map(|sn| Pair { number, sn }));
        Ok(number)
    }

    /// The number that the pair gives to a fresh packet while forwarding goes on. The numbers that it passes
    /// over may never be used, so with them it must be within `reach` of what had been forwarded.
    pub(crate) fn offset_of(&self, sn: Option<GtpSn>, reach: usize) -> Option<Number> {
        let end = if self.fresh_from.is_some() { self.forwarded_end } else { self.next };
        self.by_pair(sn).filter(|number| (0..reach as i32).contains(&number.since(end)))
    }

    /// The number that was left for a fresh packet, if later ones have overtaken it.
    pub(crate) fn left_for(&self, sn: Option<GtpSn>) -> Option<Number> {
        let is_left = |number: &Number| {
            (1..=OVERTAKING).contains(&self.next.since(*number)) && !number.precedes(self.forwarded_end)
        };
        self.by_pair(sn).filter(|number| self.fresh_from.is_some() && is_left(number))
    }

    /// Gives a packet from the gateway the number `wanted` if that is free, and else the next.
    pub(crate) fn fresh(&mut self, wanted: Number, sn: Option<GtpSn>) -> Result<Number, DropReason> {
        if self.fresh_from.is_none() {
            self.forwarded_end = self.next;
        }
        let number = self.claim(wanted).or_else(|_| self.claim(self.next))?;
        self.follow(number, sn);
        self.fresh_from = self.fresh_from.filter(|lowest| lowest.precedes(number)).or(Some(number));
        Ok(number)
    }

    /// Keeps the pair near, since an SN tells only 16 bits.
    fn follow(&mut self, number: Number, sn: Option<GtpSn>) {
        if let Some((pair, sn)) = self.pair.zip(sn)
            && pair.number.precedes(number)
            && pair.sn + number.since(pair.number) as u16 == sn
        {
            self.pair = Some(Pair { number, sn });
        }
    }

    fn mark(&mut self, number: Number) -> Novelty {
        match &mut self.used_long {
            Some(used) => used.insert(number),
            None => self.used.insert(number),
        }
    }

    fn claim(&mut self, number: Number) -> Result<Number, DropReason> {
        let is_highest = !number.precedes(self.next);
        if !is_highest || number != self.run.end {
            let Range { start, end } = self.run;
            let recent =
                end.since(start)
                    .min(if self.used_long.is_some() { REMEMBERED_LONG } else { REMEMBERED } as i32);
            (-recent..0).for_each(|back| _ = self.mark(end.offset(back)));
            self.run = if is_highest { number..number } else { end..end };
        }
        if is_highest {
            (self.next, self.run.end) = (number + 1, number + 1);
            return Ok(number);
        }
        match self.mark(number) {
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
            assert_eq!(numbering.numbered(number, None).is_ok(), given.insert(number));
            numbering.skip_to(numbering.next() + u32::from(random.u8(..50) == 0));
        }
    }
}
