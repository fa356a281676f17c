//! The emulator on several cores. Each shard is a world of its own mobiles, gateways, radios and cells.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use baton::config::Config;
use baton_engine::{BURST, Packet, Pool};
use baton_io::pipe::{Inlet, Outlet, pipe};
use baton_io::{Port, PortCounters};
use baton_wire::datagram::Datagram;

use crate::emulated::{Membership, Setup};
use crate::lab::Addresses;
use crate::load::traffic::Due;
use crate::scenario::{Amounts, Scenario};
use crate::subject::access;

/// A shard is added for each so many packets a second, while there are cores to spare.
const SHARD_RATE: f64 = 200e3;

/// Room for the frames that other shards pass to one.
pub(super) const PASSING_BYTES: usize = 64 << 20;

/// `free` is the number of cores that the nodes do not need.
pub(super) fn count(scenario: &Scenario, amounts: &Amounts, free: usize) -> usize {
    let wanted = ((amounts.packet_rate / SHARD_RATE).ceil() as usize).min(free);
    let wanted = if scenario.roaming.is_some() { 1 } else { wanted };
    let mobiles = amounts.bearers.div_ceil(scenario.bearers_per_mobile.unwrap_or(1));
    scenario.shards.unwrap_or(wanted).min(mobiles).clamp(1, Addresses::MOST_SHARDS)
}

/// Deals the mobiles and the moves to the shards in turn.
pub(super) fn split(whole: &Setup, shards: usize) -> Vec<Setup> {
    let part = |shard: usize| {
        let share = |count: usize| (count + shards - 1 - shard) / shards;
        let (full, rest) =
            (whole.bearers / whole.bearers_per_mobile, whole.bearers % whole.bearers_per_mobile);
        Setup {
            seed: whole.seed ^ (shard as u64) << 48,
            bearers: share(full) * whole.bearers_per_mobile + if full % shards == shard { rest } else { 0 },
            // Whole waves stay whole, so that they begin at the same moments in every shard.
            handovers: match whole.storm as usize >= shards && whole.handovers.is_multiple_of(whole.storm) {
                true => whole.handovers / whole.storm * share(whole.storm as usize) as u64,
                false => share(whole.handovers as usize) as u64,
            },
            storm: share(whole.storm as usize).max(1) as u64,
            classes: whole
                .classes
                .iter()
                .map(|class| Membership { end: share(class.end), ..*class })
                .collect(),
            addresses: whole.addresses.for_shard(shard),
            ..whole.clone()
        }
    };
    (0..shards).map(part).collect()
}

/// A packet as a shard sees it, if it is that shard's.
pub(super) fn own_share(due: Due, shard: usize, shards: usize, per_mobile: usize) -> Option<Due> {
    let (mobile, flow) = (due.bearer / per_mobile, due.bearer % per_mobile);
    (mobile % shards == shard).then_some(Due { bearer: mobile / shards * per_mobile + flow, ..due })
}

/// A node that has every shard's cells.
pub(super) fn node_config(shards: &[Setup], node: usize) -> Config {
    let cells = shards.iter().flat_map(|setup| access::node_config(setup, node).cells).collect();
    Config { cells, ..access::node_config(&shards[0], node) }
}

/// A shard's port. RSS knows nothing of shards, so each frame is passed to the one that it is for.
struct Sorter {
    port: Box<dyn Port>,
    addresses: Addresses,
    /// By shard, with none for this one.
    to_others: Vec<Option<Inlet>>,
    from_others: Vec<Outlet>,
    received: Vec<Packet>,
    ready: VecDeque<Packet>,
    overrun: u64,
}

/// Makes each port receive exactly its shard's frames.
pub(super) fn sort(ports: Vec<Box<dyn Port>>, addresses: Addresses) -> Vec<Box<dyn Port>> {
    let count = ports.len();
    if count == 1 {
        return ports;
    }
    let sorter = |(shard, port)| Sorter {
        port,
        addresses: addresses.for_shard(shard),
        to_others: (0..count).map(|_| None).collect(),
        from_others: Vec::new(),
        received: Vec::with_capacity(BURST),
        ready: VecDeque::with_capacity((count + 1) * BURST),
        overrun: 0,
    };
    let mut sorters: Vec<_> = ports.into_iter().enumerate().map(sorter).collect();
    for (from, to) in
        (0..count * count).map(|pair| (pair / count, pair % count)).filter(|(from, to)| from != to)
    {
        let (inlet, outlet) = pipe(PASSING_BYTES / (count - 1));
        sorters[from].to_others[to] = Some(inlet);
        sorters[to].from_others.push(outlet);
    }
    sorters.into_iter().map(|sorter| Box::new(sorter) as Box<dyn Port>).collect()
}

impl Sorter {
    fn refill(&mut self) {
        self.port.receive(&mut self.received);
        for frame in self.received.drain(..) {
            let other = match Datagram::parse(&frame) {
                Ok((Datagram { destination: IpAddr::V4(host), .. }, _)) => {
                    self.to_others.get_mut(self.addresses.shard_of(host)).and_then(Option::as_mut)
                }
                _ => None,
            };
            let Some(other) = other else {
                self.ready.push_back(frame);
                continue;
            };
            self.overrun += u64::from(!other.push(&frame, frame.interface));
            self.port.pool().give(frame);
        }
        for other in &mut self.from_others {
            let room = self.port.pool().available().min(BURST);
            for frame in std::iter::from_fn(|| other.pop_packet(self.port.pool())).take(room) {
                self.overrun += u64::from(frame.is_none());
                self.ready.extend(frame);
            }
        }
    }
}

impl Port for Sorter {
    fn receive(&mut self, into: &mut Vec<Packet>) {
        if self.ready.len() < BURST {
            self.refill();
        }
        into.extend(self.ready.drain(..self.ready.len().min(BURST)));
    }

    fn send(&mut self, packets: &mut Vec<Packet>) {
        self.port.send(packets);
    }

    fn pool(&mut self) -> &mut Pool {
        self.port.pool()
    }

    /// Another shard cannot wake it, so it never sleeps.
    fn wait(&mut self, _: Duration) {}

    fn counters(&mut self) -> PortCounters {
        self.port.counters() + PortCounters { receive_overrun: self.overrun, ..PortCounters::default() }
    }
}

impl Drop for Sorter {
    fn drop(&mut self) {
        self.ready.drain(..).for_each(|frame| self.port.pool().give(frame));
    }
}

#[cfg(test)]
mod tests {
    use baton_cipher::Direction;

    use super::*;
    use crate::load::traffic::PacketId;

    #[test]
    fn every_bearer_move_and_host_is_in_exactly_one_shard() {
        for (bearers, bearers_per_mobile, count) in [(10, 1, 3), (11, 4, 2), (13, 3, 5), (100, 2, 15)] {
            let whole =
                Setup { bearers, bearers_per_mobile, handovers: 7, ..Setup::new(Addresses::BENCHMARKING) };
            let shards = split(&whole, count);
            assert_eq!(shards.iter().map(|setup| setup.handovers).sum::<u64>(), 7);
            assert_eq!(shards.iter().map(|setup| setup.bearers).sum::<usize>(), bearers);
            for (shard, setup) in shards.iter().enumerate() {
                let due =
                    |bearer| Due { at: Duration::ZERO, id: PacketId(0), bearer, direction: Direction::Up };
                let own = (0..bearers)
                    .filter_map(|bearer| own_share(due(bearer), shard, count, bearers_per_mobile));
                assert!(own.map(|due| due.bearer).eq(0..setup.bearers));
                for host in setup.hosts() {
                    let IpAddr::V4(address) = setup.addresses.of(host) else { unreachable!() };
                    assert_eq!(whole.addresses.shard_of(address), shard);
                }
            }
        }
    }
}
