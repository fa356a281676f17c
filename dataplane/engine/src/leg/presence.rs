//! Whether a mobile on Gb listens: READY, STANDBY or suspended (TS 23.060 6.1.1, 16.2.1).

use std::time::Duration;

use crate::shared::{Context, Sighting};
use crate::time::Time;

/// T3314's default (TS 24.008 11.2.2).
const READY: Duration = Duration::from_secs(44);

/// Time is counted in about a quarter of a second.
const TICK_SHIFT: u32 = 28;

const TIMED: u8 = 1;
const PAGED: u8 = 2;
const SUSPENDED: u8 = 4;

/// Packed, which helps to keep a bearer within four cache lines.
#[derive(Clone, Copy, Debug)]
#[repr(Rust, packed(2))]
pub(crate) struct Presence {
    /// The tick at which it leaves READY.
    ready_until: u32,
    flags: u8,
}

#[inline]
fn tick(time: Time) -> u32 {
    (time.0 >> TICK_SHIFT) as u32
}

impl Presence {
    pub(super) const ALWAYS: Self = Self { ready_until: u32::MAX, flags: 0 };

    pub(super) fn start_timer(&mut self, now: Time) {
        (self.ready_until, self.flags) = (tick(now + READY), TIMED);
    }

    /// Asked when there is something to send. If not, the mobile is paged unless it is suspended.
    #[inline]
    pub(super) fn is_listening(&mut self, cx: &mut Context) -> bool {
        let is_listening = tick(cx.now) < self.ready_until && self.flags & SUSPENDED == 0;
        if !is_listening && self.flags & (PAGED | SUSPENDED) == 0 {
            self.flags |= PAGED;
            cx.sight(Sighting::Wanted);
        }
        is_listening
    }

    /// Any frame from the mobile makes it READY.
    #[inline]
    pub(crate) fn hear(&mut self, cx: &mut Context) {
        if self.flags & PAGED != 0 {
            cx.sight(Sighting::Answered);
        }
        if self.ready_until != u32::MAX {
            self.make_ready(cx);
        }
    }

    pub(super) fn make_ready(&mut self, cx: &mut Context) {
        if tick(cx.now) >= self.ready_until {
            cx.wake_at(cx.now);
        }
        self.ready_until = if self.flags & TIMED == 0 { u32::MAX } else { tick(cx.now + READY) };
        self.flags &= !PAGED;
    }

    /// If it is being `paged`, its next frame is reported.
    pub(super) fn stand_by(&mut self, paged: bool) {
        (self.ready_until, self.flags) = (0, self.flags & !PAGED | if paged { PAGED } else { 0 });
    }

    pub(super) fn suspend(&mut self, suspended: bool) {
        self.flags = self.flags & !SUSPENDED | if suspended { SUSPENDED } else { 0 };
    }
}
