//! What the loop asks of an engine, and how each of the two answers.

use std::ops::Range;

use baton_engine::rules::{self, Gateway};
use baton_engine::{
    Bulletin, Counters, DropReason, Drops, Engine, Instruction, Packet, PathId, Pool, Referral, Time,
};

use super::pipe::Outlet;
use super::shedding;
use crate::port::{Explained, Port, PortCounters};

/// A worker's totals.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    /// Its engine's.
    pub engine: Counters,
    /// Its port's.
    pub port: PortCounters,
}

/// A gateway worker's totals.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct GatewayTotals {
    /// Its engine's.
    pub engine: rules::Counters,
    /// Its port's.
    pub port: PortCounters,
}

/// An engine of either role. Each method is described on `Engine`.
#[doc(hidden)]
pub trait Machine {
    type Command;
    type Event;
    type Totals;

    fn regions(&self) -> impl Iterator<Item = Range<usize>>;
    fn receive(&mut self, now: Time, frames: &mut Vec<Packet>, pool: &mut Pool);
    fn is_ready(&self) -> bool;
    fn command(&mut self, now: Time, command: Self::Command, pool: &mut Pool);
    fn take_looped(&mut self, frames: &mut Vec<Packet>);
    fn is_busy(&self) -> bool;
    fn referrals(&mut self) -> impl Iterator<Item = Referral>;
    fn event(&mut self) -> Option<Self::Event>;
    fn count(&mut self, reason: DropReason, packets: usize);

    fn has_lanes_to_fill(&self) -> bool {
        false
    }
    fn is_sheddable(&self, frame: &Packet) -> bool;
    /// Sends the next datagram of `from`.
    fn signal(&mut self, path: PathId, source_port: u16, port: u16, from: &mut Outlet, pool: &mut Pool);
    fn long_signalling(&mut self, _take: impl FnMut(&[u8])) {}
    fn tick(&mut self, now: Time, backlogged: bool, port: &mut dyn Port);
    fn transmit(&mut self, pool: &mut Pool, out: &mut Vec<Packet>);
    fn totals(&self, port: &mut dyn Port) -> Self::Totals;
    fn drops(totals: Self::Totals) -> (Drops, PortCounters);
}

/// The methods that both engines have under the same names.
macro_rules! alike {
    () => {
        alike! {
            regions(&) -> impl Iterator<Item = Range<usize>>;
            is_ready(&) -> bool;
            is_busy(&) -> bool;
        }
        alike! {
            receive(&mut, now: Time, frames: &mut Vec<Packet>, pool: &mut Pool) -> ();
            command(&mut, now: Time, command: Self::Command, pool: &mut Pool) -> ();
            take_looped(&mut, frames: &mut Vec<Packet>) -> ();
            referrals(&mut) -> impl Iterator<Item = Referral>;
            count(&mut, reason: DropReason, packets: usize) -> ();
        }
    };
    ($($name:ident(&) -> $output:ty;)+) => {$(
        #[inline]
        fn $name(&self) -> $output {
            Self::$name(self)
        }
    )+};
    ($($name:ident(&mut $(, $argument:ident: $type:ty)*) -> $output:ty;)+) => {$(
        #[inline]
        fn $name(&mut self $(, $argument: $type)*) -> $output {
            Self::$name(self $(, $argument)*)
        }
    )+};
}

/// The port's counters, less the losses that have a reason of their own. Those go to `drops`, where
/// the other back ends have them.
fn name_losses(port: &mut dyn Port, drops: &mut Drops) -> PortCounters {
    let (mut counters, Explained { too_long, no_route }) = (port.counters(), port.explained());
    drops.add(DropReason::TooLong, too_long as usize);
    drops.add(DropReason::NoRoute, no_route as usize);
    counters.receive_overrun -= too_long;
    counters.transmit_refused -= no_route;
    counters
}

impl Machine for Engine {
    type Command = Instruction;
    type Event = Bulletin;
    type Totals = Totals;

    alike!();

    #[inline]
    fn is_sheddable(&self, frame: &Packet) -> bool {
        shedding::is_sheddable(frame)
    }

    #[inline]
    fn has_lanes_to_fill(&self) -> bool {
        Self::has_lanes_to_fill(self)
    }

    #[inline]
    fn event(&mut self) -> Option<Bulletin> {
        self.bulletin()
    }

    fn signal(&mut self, path: PathId, source_port: u16, port: u16, from: &mut Outlet, pool: &mut Pool) {
        match from.pop_packet(pool).flatten() {
            Some(payload) => Self::signal(self, path, source_port, port, payload, pool),
            None => self.count(DropReason::NoBuffer, 1),
        }
    }

    #[inline]
    fn tick(&mut self, now: Time, backlogged: bool, port: &mut dyn Port) {
        Self::tick(self, now, backlogged, port.pool());
    }

    #[inline]
    fn transmit(&mut self, pool: &mut Pool, out: &mut Vec<Packet>) {
        Self::transmit(self, pool, out);
    }

    fn totals(&self, port: &mut dyn Port) -> Totals {
        let mut engine = self.counters();
        Totals { port: name_losses(port, &mut engine.drops), engine }
    }

    fn drops(totals: Totals) -> (Drops, PortCounters) {
        (totals.engine.drops, totals.port)
    }
}

impl Machine for Gateway {
    type Command = rules::Command;
    type Event = rules::Event;
    type Totals = GatewayTotals;

    alike!();

    #[inline]
    fn is_sheddable(&self, frame: &Packet) -> bool {
        Self::is_sheddable(self, frame)
    }

    #[inline]
    fn event(&mut self) -> Option<rules::Event> {
        Self::event(self)
    }

    fn signal(&mut self, path: PathId, source_port: u16, port: u16, from: &mut Outlet, pool: &mut Pool) {
        from.pop(|front, back, _| Self::signal(self, path, source_port, port, [front, back], pool));
    }

    #[inline]
    fn long_signalling(&mut self, take: impl FnMut(&[u8])) {
        Self::long_signalling(self, take);
    }

    #[inline]
    fn tick(&mut self, now: Time, _backlogged: bool, port: &mut dyn Port) {
        Self::tick(self, now, self.is_busy() && port.is_congested(), port.pool());
    }

    #[inline]
    fn transmit(&mut self, _pool: &mut Pool, out: &mut Vec<Packet>) {
        Self::transmit(self, out);
    }

    fn totals(&self, port: &mut dyn Port) -> GatewayTotals {
        let mut engine = self.counters();
        GatewayTotals { port: name_losses(port, &mut engine.common.drops), engine }
    }

    fn drops(totals: GatewayTotals) -> (Drops, PortCounters) {
        (totals.engine.common.drops, totals.port)
    }
}
