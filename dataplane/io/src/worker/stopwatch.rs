//! Residence: the time from when a port gives a packet up until a port has taken it back.
//!
//! The clock is read once for each burst, and packets that came and left together are recorded together.

use std::ops::Index;
use std::sync::LazyLock;
use std::task::Waker;
use std::time::{Duration, Instant};

use baton_engine::{BURST, MAX_TRANSMIT, Packet, Phase, Pool, Stamp};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::port::{Explained, Port, PortCounters};

/// Nanoseconds.
#[doc(hidden)]
pub type Times = hdrhistogram::Histogram<u64>;

/// To two significant figures, and up to a quarter of an hour. A longer time counts as that.
#[doc(hidden)]
pub fn times() -> Times {
    Times::new_with_max(1 << 40, 2).expect("the bounds are constants")
}

/// The residence of packets, by [`Phase`].
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Residence([Times; 4]);

impl Default for Residence {
    fn default() -> Self {
        Self(Phase::ALL.map(|_| times()))
    }
}

impl Index<Phase> for Residence {
    type Output = Times;

    fn index(&self, phase: Phase) -> &Times {
        &self.0[phase as usize]
    }
}

impl Residence {
    /// Never allocates.
    #[inline]
    pub fn record(&mut self, phase: Phase, nanos: u64, packets: u64) {
        self.0[phase as usize].saturating_record_n(nanos, packets);
    }

    /// Takes in another's samples.
    pub fn add(&mut self, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            own.add(other).expect("all have the same bounds");
        }
    }
}

/// One origin for all workers, since a packet may pass from one to another.
fn clock() -> u64 {
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    ORIGIN.elapsed().as_nanos() as u64 + 1
}

/// A worker's record of residence.
#[doc(hidden)]
pub struct Stopwatch {
    residence: Box<Residence>,
    /// The stamps of a burst that is being sent, each with how many packets in a row have it.
    leaving: Vec<(Stamp, u64)>,
    /// It stamps one burst in so many, and leaves so many more before the next.
    every: u8,
    skip: u8,
    blank: Consumer<Box<Residence>>,
    filled: Producer<Box<Residence>>,
}

/// The control thread's end of a [`Stopwatch`]. The two swap histograms, so neither waits or copies for the other.
pub(super) struct Dial {
    blank: Producer<Box<Residence>>,
    filled: Consumer<Box<Residence>>,
}

/// It times one burst in `every`.
pub(super) fn stopwatch(every: u8) -> (Stopwatch, Dial) {
    let ((mut lent, blank), (filled, returned)) = (RingBuffer::new(1), RingBuffer::new(1));
    let _is_empty = lent.push(Box::default());
    let leaving = Vec::with_capacity(MAX_TRANSMIT + BURST);
    (
        Stopwatch { residence: Box::default(), leaving, every, skip: 0, blank, filled },
        Dial { blank: lent, filled: returned },
    )
}

impl Dial {
    /// Adds to `total` what the worker had recorded when it last read its port's counters.
    pub(super) fn read(&mut self, total: &mut Residence) {
        if let Ok(mut filled) = self.filled.pop() {
            total.add(&filled);
            filled.0.iter_mut().for_each(Times::reset);
            let _only_one_goes_round = self.blank.push(filled);
        }
    }
}

impl Stopwatch {
    /// Times what passes through `port`. `also` is told each phase, time and count that is recorded.
    #[inline]
    pub fn around<'a>(
        &'a mut self,
        port: &'a mut dyn Port,
        also: impl FnMut(Phase, u64, u64) + Send + 'a,
    ) -> impl Port + 'a {
        Timed { watch: self, port, also }
    }
}

struct Timed<'a, F> {
    watch: &'a mut Stopwatch,
    port: &'a mut dyn Port,
    also: F,
}

impl<F: FnMut(Phase, u64, u64) + Send> Port for Timed<'_, F> {
    fn receive(&mut self, into: &mut Vec<Packet>) {
        let earlier = into.len();
        self.port.receive(into);
        if into.len() == earlier {
            return;
        }
        self.watch.skip = self.watch.skip.checked_sub(1).unwrap_or_else(|| {
            let stamp = Stamp::at(clock());
            into[earlier..].iter_mut().for_each(|packet| packet.stamp = stamp);
            self.watch.every - 1
        });
    }

    fn send(&mut self, packets: &mut Vec<Packet>) {
        let Stopwatch { residence, leaving, .. } = self.watch;
        let mut run = (Stamp::default(), 0);
        for stamp in packets.iter().map(|packet| packet.stamp).filter(|stamp| stamp.arrival().is_some()) {
            if stamp != run.0 {
                leaving.extend((run.1 > 0).then_some(run));
                run = (stamp, 0);
            }
            run.1 += 1;
        }
        self.port.send(packets);
        if run.1 > 0 {
            let now = clock();
            for (stamp, count) in leaving.drain(..).chain([run]) {
                let nanos = now.saturating_sub(stamp.arrival().unwrap_or(now));
                residence.record(stamp.phase(), nanos, count);
                (self.also)(stamp.phase(), nanos, count);
            }
        }
    }

    fn pool(&mut self) -> &mut Pool {
        self.port.pool()
    }

    fn wait(&mut self, timeout: Duration) {
        self.port.wait(timeout);
    }

    fn waker(&self) -> Option<Waker> {
        self.port.waker()
    }

    /// The histograms go to the control thread with the other totals.
    fn counters(&mut self) -> PortCounters {
        if let Ok(blank) = self.watch.blank.pop() {
            let _only_one_goes_round =
                self.watch.filled.push(std::mem::replace(&mut self.watch.residence, blank));
        }
        self.port.counters()
    }

    fn overrun(&mut self) -> u64 {
        self.port.overrun()
    }

    fn is_congested(&self) -> bool {
        self.port.is_congested()
    }

    fn explained(&self) -> Explained {
        self.port.explained()
    }
}
