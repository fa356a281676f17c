//! What a radio has delivered of one PDCP flow, and when it says so (TS 38.425 5.4.2).

use std::collections::VecDeque;
use std::time::Duration;

use baton_engine::Time;
use baton_wire::gtpu::{DeliveryStatus, SnRange};
use baton_wire::pdcp::{self, SnBits};

/// A status goes after this many packets, but not more often than this, and not later than this.
const PACKETS: u32 = 8;
const INTERVAL: Duration = Duration::from_millis(20);
pub(super) const DELAY: Duration = Duration::from_millis(250);

/// It goes at once after this many, which is a quarter of the smallest window.
const MANY: u32 = 512;

pub(super) struct Delivery {
    bits: SnBits,
    highest: Option<u32>,
    /// SNs that a fade held up or a command deleted, until they cross the air.
    undelivered: VecDeque<u32>,
    /// The highest among them.
    latest_held: Option<u32>,
    unreported: u32,
    reported: Time,
}

pub(super) enum Due {
    Now,
    /// Within `DELAY`, for which no timer runs yet.
    Later,
    No,
}

impl Delivery {
    pub(super) fn new(bits: SnBits) -> Self {
        Self {
            bits,
            highest: None,
            undelivered: VecDeque::new(),
            latest_held: None,
            unreported: 0,
            reported: Time(0),
        }
    }

    /// The SN of a data PDU.
    pub(super) fn sn_of(&self, pdu: &[u8]) -> Option<u32> {
        match pdcp::Pdu::parse(pdu, self.bits) {
            Ok(pdcp::Pdu::Data { sn }) => Some(sn),
            _ => None,
        }
    }

    fn distance(&self, from: u32, to: u32) -> u32 {
        to.wrapping_sub(from) & self.bits.mask()
    }

    pub(super) fn held_up(&mut self, sn: u32) {
        let is_new = |held| (1..self.bits.window()).contains(&self.distance(held, sn));
        if self.undelivered.is_empty() || self.latest_held.is_none_or(is_new) {
            self.latest_held = Some(sn);
        } else if self.undelivered.contains(&sn) {
            return;
        }
        self.undelivered.push_back(sn);
    }

    /// Notes that a PDU has crossed the air, and says whether a status is due.
    pub(super) fn delivered(&mut self, now: Time, sn: u32) -> Due {
        let (window, mask) = (self.bits.window(), self.bits.mask());
        // One that is far behind has been given up by the node.
        let is_stale = |other: &mut u32| (window / 2..window).contains(&(sn.wrapping_sub(*other) & mask));
        while self.undelivered.pop_front_if(is_stale).is_some() {}
        // One beyond all that have come was not held up. Of the others, it is mostly the first that crosses.
        let is_new = self.latest_held.is_none_or(|held| (1..window).contains(&self.distance(held, sn)));
        if !is_new && let Some(place) = self.undelivered.iter().position(|&other| other == sn) {
            self.undelivered.remove(place);
        }
        if self.highest.is_none_or(|highest| self.distance(highest, sn) < window) {
            self.highest = Some(sn);
        }
        self.unreported += 1;
        match self.unreported {
            MANY.. => Due::Now,
            PACKETS.. if now >= self.reported + INTERVAL => Due::Now,
            1 => Due::Later,
            _ => Due::No,
        }
    }

    pub(super) fn is_overdue(&self, now: Time) -> bool {
        self.unreported > 0 && now >= self.reported + DELAY
    }

    pub(super) fn report(&mut self, now: Time) -> DeliveryStatus {
        (self.unreported, self.reported) = (0, now);
        let Some(highest) = self.highest else { return DeliveryStatus::new(1 << 20, None) };
        let step = |sn: u32, by: i32| sn.wrapping_add_signed(by) & self.bits.mask();
        let before = |sn: u32, other: u32| (1..self.bits.window()).contains(&self.distance(sn, other));
        let mut gaps: Vec<_> = self.undelivered.iter().copied().filter(|&sn| before(sn, highest)).collect();
        gaps.sort_by_key(|&sn| std::cmp::Reverse(self.distance(sn, highest)));
        gaps.dedup();
        let up_to = |gap: Option<&u32>| gap.map_or(highest, |&gap| step(gap, -1));
        let mut status = DeliveryStatus::new(1 << 20, Some(up_to(gaps.first())));
        for (place, &gap) in gaps.iter().enumerate() {
            let end = up_to(gaps.get(place + 1));
            if before(gap, end) && !status.push_range(SnRange { start: step(gap, 1), end }) {
                break;
            }
        }
        status
    }
}
