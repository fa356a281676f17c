//! What the referee keeps of each UE and each bearer.

use std::collections::VecDeque;
use std::time::Duration;

use baton_engine::{Attempt, Number, Time};
use baton_wire::Imsi;
use baton_wire::gtpc::Endpoint;

use super::tally::Tally;
use crate::emulated::recent::Recent;
use crate::emulated::setup::Setup;
use crate::emulated::subscription::Subscription;
use crate::load::traffic::Contents;
use crate::load::{Ledger, Phase};
use crate::report::Event;

pub(crate) struct Referee {
    pub now: Time,
    pub tally: Tally,
    /// UEs whose handover has just ended, and whether it completed.
    pub ended: Vec<(usize, bool)>,
    pub(super) setup: Setup,
    pub(super) contents: Contents,
    /// The time from a path switch in which the gateway's packets count as fresh.
    pub(super) fresh_for: Duration,
    pub(super) ues: Vec<UeBook>,
    pub(super) bearers: Vec<BearerBook>,
    /// The UE of each source node's control tunnel, and the bearer of each downlink forwarding tunnel,
    /// unless it is another shard's.
    pub(super) sources: Recent<Endpoint, Option<usize>>,
    pub(super) forwarding: Recent<Endpoint, Option<usize>>,
}

pub(super) struct UeBook {
    pub imsi: Imsi,
    pub phase: Phase,
    pub handover: Option<Box<Progress>>,
    /// The channel that was last reserved for it.
    pub target: Option<Attempt>,
    /// The longest extra silence in its latest handover, downlink and uplink.
    pub silence: [Option<Duration>; 2],
}

pub(super) struct Progress {
    pub began: Time,
    /// Once the UE has landed, how many of its bearers the gateway has yet to switch.
    pub unswitched: Option<usize>,
    /// When each step was taken, by whom, to whom, and what it was.
    pub trace: Vec<(Time, [&'static str; 3])>,
}

#[derive(Clone, Copy)]
pub(super) struct Note {
    /// When an uplink packet left the modelled radio.
    pub left_radio: Time,
    /// The gateway sent it to a target just after the path switch.
    pub fresh: bool,
}

#[derive(Default)]
pub(super) struct BearerBook {
    pub down: Ledger<Note>,
    pub up: Ledger<Note>,
    pub switched: Option<Time>,
    /// The number after the last that the UE delivered.
    pub next: Number,
    /// Later numbers of which a fault destroyed a frame.
    pub struck: Vec<Number>,
    pub copies: VecDeque<FirstCopy>,
    pub last_down: Time,
    pub last_up: Time,
    /// Of the last packet, downlink and uplink. Kept only for a class.
    pub latency: [Option<u64>; 2],
}

/// A packet that came during a handover, to time a second copy against.
pub(super) struct FirstCopy {
    pub number: Number,
    pub due: Time,
    pub at_ue: Time,
    pub channel: Attempt,
    /// A second copy has been timed against it.
    pub is_matched: bool,
}

impl Referee {
    pub(crate) fn new(setup: &Setup, contents: Contents) -> Self {
        let mut tally = Tally::default();
        tally.classes.resize_with(setup.classes.len(), Default::default);
        tally.keys.gateways = vec![setup.gateway(0), setup.gateway(1)];
        Self {
            now: Time(0),
            tally,
            ended: Vec::new(),
            setup: setup.clone(),
            contents,
            fresh_for: setup.timers().marker.0,
            ues: Vec::with_capacity(setup.mobiles()),
            bearers: Vec::with_capacity(setup.bearers),
            sources: Recent::for_tunnels_of(setup.bearers),
            forwarding: Recent::for_tunnels_of(setup.bearers),
        }
    }

    pub(crate) fn attach(&mut self, Subscription { imsi, bearers, .. }: &Subscription) {
        let (imsi, phase) = (*imsi, Phase::Steady);
        self.ues.push(UeBook { imsi, phase, handover: None, target: None, silence: [None; 2] });
        let firsts = bearers.iter().map(|bearer| Number(bearer.start.down));
        self.bearers.extend(firsts.map(|next| BearerBook { next, ..BearerBook::default() }));
    }

    pub(super) fn index(&self, ue: usize, flow: usize) -> usize {
        ue * self.setup.bearers_per_mobile + flow
    }
}

impl Progress {
    pub(super) fn took(&self) -> Option<u64> {
        self.trace.last().map(|(at, _)| crate::load::nanos(at.since(self.began)))
    }

    pub(super) fn events(&self) -> Vec<Event> {
        let event = |&(at, [from, to, label]): &(Time, [&str; 3])| Event {
            t_ns: crate::load::nanos(at.since(self.began)),
            from: from.into(),
            to: to.into(),
            label: label.into(),
        };
        self.trace.iter().map(event).collect()
    }
}

impl BearerBook {
    /// Notes that a fault destroyed a frame of the packet whose number ends in these 12 bits.
    pub(super) fn strike_number(&mut self, low: u32) {
        let number = self.next.nearest(low, 12);
        if !number.precedes(self.next) && !self.struck.contains(&number) {
            self.struck.push(number);
        }
    }

    /// This number is being delivered, so the struck ones before it are lost for good.
    pub(super) fn pass(&mut self, delivered: Number) {
        self.next = delivered + 1;
        if !self.struck.is_empty() {
            self.down.excuses +=
                self.struck.iter().filter(|number| number.precedes(delivered)).count() as u64;
            self.struck.retain(|number| delivered.precedes(*number));
        }
    }

    /// None of the struck numbers will be delivered.
    pub(super) fn give_up_struck(&mut self) {
        self.down.excuses += self.struck.drain(..).count() as u64;
    }
}
