//! When each packet is due, and on which bearer. The load is open-loop: nothing here waits for a node.

use std::time::Duration;

use baton::text::Rate;
use baton_cipher::Direction;

use super::{Contents, PacketId};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Directions {
    #[default]
    Down,
    Up,
    Both,
}

#[derive(Clone, Copy, Debug)]
pub struct Due {
    /// Since the load began.
    pub at: Duration,
    pub id: PacketId,
    pub bearer: usize,
    pub direction: Direction,
}

/// Evenly paced packets, which visit the bearers in a shuffled round.
pub struct Arrivals {
    contents: Contents,
    rate: Rate,
    directions: Directions,
    order: Vec<u32>,
    duration: Duration,
    next: u64,
    /// Bits or packets so far, as the rate counts.
    offered: u64,
}

impl Arrivals {
    pub fn new(
        contents: Contents,
        rate: Rate,
        directions: Directions,
        bearers: usize,
        duration: Duration,
        seed: u64,
    ) -> Self {
        let mut order: Vec<u32> = (0..bearers as u32).collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut order);
        Self { contents, rate, directions, order, duration, next: 0, offered: 0 }
    }

    /// How long it takes to offer `packets`.
    pub fn time_for(contents: &Contents, rate: Rate, packets: u64) -> Duration {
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
        let (at, id) = (elapsed(self.rate, self.offered), PacketId(self.next));
        if at >= self.duration {
            return None;
        }
        let (turn, direction) = match self.directions {
            Directions::Down => (id.0, Direction::Down),
            Directions::Up => (id.0, Direction::Up),
            Directions::Both => {
                (id.0 / 2, if id.0.is_multiple_of(2) { Direction::Down } else { Direction::Up })
            }
        };
        self.next += 1;
        self.offered += cost(&self.contents, self.rate, id);
        Some(Due {
            at,
            id,
            bearer: self.order[(turn % self.order.len() as u64) as usize] as usize,
            direction,
        })
    }
}
