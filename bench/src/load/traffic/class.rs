//! Several classes of traffic at once, each on bearers of its own.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use baton::text::Rate;

use super::arrivals::{Arrivals, Directions, Due};
use super::contents::{Contents, Look, PacketId, Sizes};
use super::pattern::Pattern;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Class {
    pub bearers: usize,
    pub packet_rate: f64,
    pub sizes: Sizes,
    pub pattern: Pattern,
    pub dscp: u8,
}

impl Class {
    /// The packets of all `classes`. Each class has a server of its own.
    pub(crate) fn contents(classes: &[Self], seed: u64) -> Contents {
        let total: f64 = classes.iter().map(|class| class.packet_rate).sum();
        let look = |(class, host): (&Self, u8)| Look {
            sizes: class.sizes,
            share: class.packet_rate / total,
            dscp: class.dscp,
            far_end: SocketAddrV4::new(Ipv4Addr::new(198, 51, 100, host), 9),
        };
        Contents::mixed(classes.iter().zip(1..).map(look).collect(), seed)
    }

    /// The packets of all `classes` in order of time. Their bearers follow each other, and their ids take turns.
    pub(crate) fn arrivals(
        classes: &[Self],
        directions: Directions,
        duration: Duration,
        seed: u64,
    ) -> impl Iterator<Item = Due> + use<> {
        let (count, mut bearers) = (classes.len() as u64, 0);
        let own = |(class, place): (&Self, u64)| {
            let (contents, first) = (Contents::generated(class.sizes, seed), bearers);
            bearers += class.bearers;
            let rate = Rate::Packets((class.packet_rate.round() as u64).max(1));
            Arrivals::new(contents, rate, directions, class.bearers, duration, seed.wrapping_add(place << 32))
                .in_pattern(class.pattern)
                .map(move |due| Due {
                    id: PacketId(due.id.0 * count + place),
                    bearer: first + due.bearer,
                    ..due
                })
                .peekable()
        };
        let mut streams: Vec<_> = classes.iter().zip(0..).map(own).collect();
        std::iter::from_fn(move || {
            let next = streams.iter_mut().filter_map(|stream| Some((stream.peek()?.at, stream)));
            next.min_by_key(|&(at, _)| at)?.1.next()
        })
    }
}
