//! The loops of a worker's thread and of the control thread.

use std::time::Duration;

use baton_engine::Time;
use baton_io::Port;

use crate::api::http::{Answerer, Inbox, Service, Vitals};

/// A role's control plane, as its thread drives it.
pub(crate) trait Control: Send {
    type Service: Service;

    /// Does a bounded amount of whatever is due, and gives the answers that are ready. False if
    /// there was nothing.
    fn turn(&mut self, now: Time) -> bool;

    /// Begins a call. It follows a turn at the same time, so the timers that it sets start from the present.
    fn take(&mut self, now: Time, call: <Self::Service as Service>::Call, answerer: Answerer<Self::Service>);

    /// While this holds, calls wait: each might add to what the workers have not yet taken.
    fn is_backlogged(&self) -> bool;

    /// While this holds, `/readyz` gives 503.
    fn is_draining(&self) -> bool;
}

pub(super) fn control<C: Control>(thread: usize, mut control: C, inbox: Inbox<C::Service>, vitals: &Vitals) {
    let (mut last_work, mut call) = (Time(0), None);
    while let Some(now) = vitals.beat(thread) {
        let worked = control.turn(now) | call.is_some();
        if let Some((call, answerer)) = call.take() {
            control.take(now, call, answerer);
        }
        vitals.set_draining(control.is_draining());
        last_work = if worked { now } else { last_work };
        if control.is_backlogged() {
            std::thread::yield_now();
        } else {
            call = inbox.next(if worked { Duration::ZERO } else { nap(now.since(last_work)) });
        }
    }
}

pub(super) fn worker(
    thread: usize,
    mut turn: impl FnMut(Time, &mut dyn Port) -> bool,
    mut port: Box<dyn Port>,
    busy_poll: bool,
    vitals: &Vitals,
) {
    let mut last_work = Time(0);
    while let Some(now) = vitals.beat(thread) {
        if turn(now, &mut *port) {
            last_work = now;
        } else if !busy_poll {
            port.wait(nap(now.since(last_work)));
        }
    }
}

/// How long a thread may sleep after being idle for `idle`. A worker's event does not wake the
/// control thread, nor does a timer wake either, so it sleeps briefly while more work is likely.
fn nap(idle: Duration) -> Duration {
    (idle / 16).clamp(Duration::from_micros(20), Duration::from_millis(1))
}
