//! A QER's gates and maximum bit rates (TS 29.244 5.4.3, 5.4.4).
//!
//! Each direction has a token bucket. A rule borrows from its buckets a little ahead, so that most packets
//! touch only the rule.

use super::rule::{Rule, chosen};
use super::spec::{Gate, Qer};
use crate::counters::DropReason;
use crate::time::Time;

/// Credit is in kbit/s times nanoseconds, so that refilling never rounds.
const OCTET: u64 = 8_000_000;

/// A bucket holds this many nanoseconds of its rate, and at least a jumbo packet.
const DEPTH_NS: u64 = 50_000_000;
const LEAST_DEPTH: u64 = 10_000 * OCTET;

/// A rule borrows ahead at most this part of what is in a bucket.
const LOAN_SHARE: u64 = 16;

#[derive(Debug)]
pub(super) struct Meter {
    pub id: u32,
    closed: [bool; 2],
    kbps: [u32; 2],
    /// How far each bucket is from full.
    debt: [u64; 2],
    filled: Time,
}

impl Meter {
    pub(super) fn compile(qer: &Qer) -> Self {
        let gates = [qer.uplink, qer.downlink];
        let kbps = gates.map(|Gate { kbps, .. }| kbps.try_into().unwrap_or(u32::MAX));
        Self { id: qer.id, closed: gates.map(|gate| gate.closed), kbps, debt: [0; 2], filled: Time(0) }
    }

    fn depth(&self, direction: usize) -> u64 {
        (u64::from(self.kbps[direction]) * DEPTH_NS).max(LEAST_DEPTH)
    }

    pub(super) fn inherit(&mut self, old: &Self) {
        self.debt = [0, 1].map(|direction| old.debt[direction].min(self.depth(direction)));
        self.filled = old.filled;
    }

    /// The octets that it can lend now.
    fn available(&mut self, now: Time, direction: usize) -> u64 {
        let elapsed = now.0.saturating_sub(std::mem::replace(&mut self.filled, now).0);
        for (debt, kbps) in self.debt.iter_mut().zip(self.kbps) {
            *debt = debt.saturating_sub(elapsed.saturating_mul(kbps.into()));
        }
        (self.depth(direction) - self.debt[direction]) / OCTET
    }
}

/// Those of `meters` that limit the rate of `rule`.
fn limiting<'a>(meters: &'a mut [Meter], rule: &Rule) -> impl Iterator<Item = &'a mut Meter> + use<'a> {
    let direction = rule.direction();
    chosen(meters, rule.qers.into()).filter(move |meter| meter.kbps[direction] > 0)
}

/// Gives `rule`, which has fewer, at least `len` tokens. If any QER refuses, none is charged.
#[cold]
pub(super) fn borrow(meters: &mut [Meter], rule: &mut Rule, now: Time, len: u32) -> Result<(), DropReason> {
    let (direction, need) = (rule.direction(), u64::from(len - rule.tokens));
    if chosen(&*meters, rule.qers.into()).any(|meter| meter.closed[direction]) {
        return Err(DropReason::GateClosed);
    }
    let least = limiting(meters, rule).map(|meter| meter.available(now, direction)).min().unwrap_or(u64::MAX);
    let spare = least.checked_sub(need).ok_or(DropReason::OverRate)?;
    let loan = (need + spare / LOAN_SHARE).min((u32::MAX - rule.tokens).into());
    limiting(meters, rule).for_each(|meter| meter.debt[direction] += loan * OCTET);
    rule.tokens += loan as u32;
    Ok(())
}

/// Takes back the tokens that `rule` has not used.
pub(super) fn repay(meters: &mut [Meter], rule: &mut Rule) {
    let (direction, credit) = (rule.direction(), u64::from(std::mem::take(&mut rule.tokens)) * OCTET);
    limiting(meters, rule)
        .for_each(|meter| meter.debt[direction] = meter.debt[direction].saturating_sub(credit));
}
