//! Where a TCP connection waits until it has shown the token.
//!
//! The lobby always has room: a newcomer displaces the oldest connection of the host that has most. So
//! strangers can hold neither the places of those with the token nor the way to them.

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::Notify;

const SEATS: usize = 256;

#[derive(Default)]
pub(super) struct Lobby(Mutex<Seats>);

#[derive(Default)]
struct Seats {
    arrivals: u64,
    taken: BTreeMap<u64, (IpAddr, Arc<Notify>)>,
}

/// One connection's stay, which ends when this is dropped.
pub(super) struct Seat {
    lobby: Arc<Lobby>,
    arrival: u64,
    displaced: Arc<Notify>,
}

impl Lobby {
    fn seats(&self) -> MutexGuard<'_, Seats> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn enter(self: &Arc<Self>, host: IpAddr) -> Seat {
        let (mut seats, displaced) = (self.seats(), Arc::new(Notify::new()));
        if seats.taken.len() >= SEATS {
            seats.displace();
        }
        seats.arrivals += 1;
        let arrival = seats.arrivals;
        seats.taken.insert(arrival, (host, displaced.clone()));
        Seat { lobby: self.clone(), arrival, displaced }
    }
}

impl Seats {
    fn displace(&mut self) {
        let mut held = HashMap::<_, usize>::new();
        self.taken.values().for_each(|(host, _)| *held.entry(*host).or_default() += 1);
        let oldest_of_most = self.taken.iter().rev().max_by_key(|(_, (host, _))| held[host]);
        if let Some((_, displaced)) =
            oldest_of_most.map(|(&arrival, _)| arrival).and_then(|arrival| self.taken.remove(&arrival))
        {
            displaced.notify_one();
        }
    }
}

impl Seat {
    /// From now on nobody displaces the connection.
    pub(super) fn leave(&self) {
        self.lobby.seats().taken.remove(&self.arrival);
    }

    pub(super) async fn displaced(&self) {
        self.displaced.notified().await;
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.leave();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_that_floods_displaces_only_its_own_oldest() {
        let lobby = Arc::new(Lobby::default());
        let slow = lobby.enter([192, 0, 2, 1].into());
        let flood: Vec<_> = (0..2 * SEATS).map(|_| lobby.enter([192, 0, 2, 2].into())).collect();
        let kept = [&slow].into_iter().chain(&flood[SEATS + 1..]).map(|seat| seat.arrival);
        assert!(lobby.seats().taken.keys().copied().eq(kept));
    }
}
