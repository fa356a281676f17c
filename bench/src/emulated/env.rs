//! What every emulated party shares: the clock, the network, the air and the tally.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use baton::config::CellNumber;
use baton::radio::Command;
use baton_engine::{Attempt, BearerId, Number, Time};
use baton_wire::Tlli;
use foldhash::HashMap;

use super::alarms::{Alarm, Alarms};
use super::net::{Ciphering, Net};
use super::setup::{Setup, Site};
use super::tally::Tally;
use crate::load::traffic::{Contents, PacketId};

/// One stay of a mobile in a cell, counted from its first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct LegId(pub u32);

/// A downlink PDU at a radio.
pub(super) struct Frame {
    pub flow: usize,
    pub bytes: Vec<u8>,
    /// The number in a numbered tunnel's header.
    pub tagged: Option<u32>,
    pub at_radio: Time,
}

/// An uplink PDU, not yet ciphered.
pub(super) struct Uplink {
    pub flow: usize,
    pub bytes: Vec<u8>,
    pub ciphering: Option<Ciphering>,
    /// The packet that it is, or is a segment of, and whether it is the last.
    pub packet: Option<(Number, PacketId, bool)>,
    /// The link makes up for its loss, so no packet is struck with it.
    pub is_repeated: bool,
}

/// What crosses the air, in order and after the radio delay.
pub(super) enum Airborne {
    Down(Frame),
    Command(Attempt, Box<Command>),
    /// The source's last frame has gone before.
    Release,
    Up(Uplink),
    /// The mobile's last uplink has gone before.
    Commanded(Attempt),
}

pub(super) struct Env {
    pub now: Time,
    pub setup: Setup,
    pub sites: Vec<Site>,
    pub contents: Contents,
    pub random: fastrand::Rng,
    pub net: Net,
    pub air: VecDeque<(Time, usize, LegId, Airborne)>,
    pub alarms: Alarms,
    pub tally: Tally,
    pub by_tlli: HashMap<(CellNumber, Tlli), usize>,
    /// Which flow each of the nodes' bearers is, to know what a fault has struck.
    pub by_bearer: HashMap<(IpAddr, BearerId), (usize, usize)>,
    /// Mobiles whose move has just ended, and whether it completed.
    pub ended: Vec<(usize, bool)>,
}

impl Env {
    pub(super) fn site(&self, cell: CellNumber) -> Option<Site> {
        self.sites.get(usize::from(cell.0.checked_sub(self.setup.first_cell())?)).copied()
    }

    pub(super) fn alarm(&mut self, mobile: usize, after: Duration, alarm: Alarm) {
        self.alarms.set(self.now + after, mobile, alarm);
    }

    pub(super) fn transmit(&mut self, mobile: usize, leg: LegId, what: Airborne) {
        self.air.push_back((self.now + self.setup.radio.delay, mobile, leg, what));
    }

    pub(super) fn draws(&mut self, share: f64) -> bool {
        crate::tap::draws(&mut self.random, share)
    }

    /// Sends from a cell's radio to its node.
    pub(super) fn send_from(
        &mut self,
        site: Site,
        ports: (u16, u16),
        payload: Vec<u8>,
        ciphering: Option<Ciphering>,
    ) {
        let from = SocketAddr::new(self.setup.addresses.of(site.radio), ports.0);
        self.net.send(from, SocketAddr::new(self.setup.nodes[site.node], ports.1), payload, ciphering);
    }
}
