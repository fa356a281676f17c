//! When each packet is due, and on which bearer. The load is open-loop: nothing here waits for a node.

use std::time::Duration;

use baton::text::Rate;
use baton_cipher::Direction;

use super::contents::{Contents, PacketId};
use super::pattern::{self, Pattern, Schedule};

/// Which way the load goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Directions {
    /// To the mobiles.
    #[default]
    Down,
    /// From the mobiles.
    Up,
    /// Half of it each way.
    Both,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Due {
    /// Since the load began.
    pub at: Duration,
    pub id: PacketId,
    pub bearer: usize,
    pub direction: Direction,
}

/// Evenly paced packets, which visit the bearers in a shuffled round.
pub(crate) struct Arrivals {
    contents: Contents,
    rate: Rate,
    directions: Directions,
    order: Vec<u32>,
    duration: Duration,
    next: u64,
    /// Bits or packets so far, as the rate counts.
    offered: u64,
    /// Takes the place of the even pace.
    schedule: Option<Schedule>,
    random: fastrand::Rng,
}

impl Arrivals {
    pub(crate) fn new(
        contents: Contents,
        rate: Rate,
        directions: Directions,
        bearers: usize,
        duration: Duration,
        seed: u64,
    ) -> Self {
        let mut order: Vec<u32> = (0..bearers as u32).collect();
        let mut random = fastrand::Rng::with_seed(seed);
        random.shuffle(&mut order);
        Self { contents, rate, directions, order, duration, next: 0, offered: 0, schedule: None, random }
    }

    /// The same mean rate, in another pattern.
    pub(crate) fn in_pattern(mut self, pattern: Pattern) -> Self {
        let (rate, random) = (self.rate.packets_per_second(self.contents.mean_len()), self.random.fork());
        let (bearers, end) = (self.order.len(), self.duration.as_secs_f64());
        let schedule = pattern::schedule(pattern, rate, bearers, end, self.contents.captured(), random);
        Self { schedule, ..self }
    }

    /// The rate at which a capture has its own timing.
    pub(crate) fn captured_rate(contents: &Contents) -> Option<Rate> {
        let (times, span) = pattern::captured_times(contents.captured()?)?;
        Some(Rate::Bits((8.0 * contents.mean_len() * times.len() as f64 / span).ceil() as u64))
    }

    /// How long it takes to offer `packets`.
    pub(crate) fn time_for(contents: &Contents, rate: Rate, packets: u64) -> Duration {
        elapsed(rate, (0..packets).map(|id| cost(contents, rate, PacketId(id))).sum())
    }
}

fn cost(contents: &Contents, rate: Rate, id: PacketId) -> u64 {
    match rate {
        Rate::Bits(_) => 8 * contents.len(id) as u64,
        Rate::Packets(_) => 1,
    }
}

fn elapsed(rate: Rate, offered: u64) -> Duration {
    let (Rate::Bits(rate) | Rate::Packets(rate)) = rate;
    Duration::from_nanos((offered as f64 * 1e9 / rate as f64) as u64)
}

impl Iterator for Arrivals {
    type Item = Due;

    fn next(&mut self) -> Option<Due> {
        let (id, both) = (PacketId(self.next), self.directions == Directions::Both);
        let (at, place, is_second) = match &mut self.schedule {
            Some(schedule) => {
                let (at, place) = schedule.next()?;
                (Duration::from_nanos((at * 1e9) as u64), place, self.random.bool())
            }
            None => {
                let place = (id.0 >> u8::from(both)) % self.order.len() as u64;
                (elapsed(self.rate, self.offered), place as usize, id.0 % 2 == 1)
            }
        };
        if at >= self.duration {
            return None;
        }
        self.next += 1;
        self.offered += cost(&self.contents, self.rate, id);
        let is_up = self.directions == Directions::Up || both && is_second;
        let direction = if is_up { Direction::Up } else { Direction::Down };
        Some(Due { at, id, bearer: self.order[place] as usize, direction })
    }
}
