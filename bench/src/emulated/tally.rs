//! What the receivers saw, over all bearers.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use baton_cipher::Direction;
use baton_engine::Time;
use foldhash::HashMap;
use serde::Serialize;

use super::net::Ciphering;
pub(super) use crate::load::nanos;
use crate::load::traffic::Contents;
use crate::load::{Delivery, Score};
use crate::report::{Event, Handovers, Histogram, Histograms, Paths};

#[derive(Default)]
pub(crate) struct Tally {
    pub score: Score,
    /// The mobiles that have losses beyond those, and how many.
    pub unexcused: Vec<(baton_wire::Imsi, u64)>,
    pub duplicates_discarded: u64,
    pub late_copies: u64,
    pub handovers: Handovers,
    pub path_wins: Paths<u64>,
    /// What the mobiles rejected, and the radios and gateways dropped.
    pub drops: BTreeMap<&'static str, u64>,
    /// Absent in a simulation, which times nothing.
    pub timings: Option<Box<Timings>>,
    pub slowest_handover: Vec<Event>,
    /// Keystreams that ciphered two different plaintexts. Counted under `audit`.
    pub keystreams_reused: u64,
    keystreams: HashMap<([u8; 16], u32, u8, bool), u64>,
    pub keys: Keys,
}

#[derive(Default)]
pub(crate) struct Timings {
    pub histograms: Histograms,
    /// Latency since whoever draws the timeline last reset it.
    pub recent: Histogram,
}

/// `keys.json`: each link as it began.
#[derive(Serialize)]
pub(crate) struct Keys {
    version: u32,
    pub gateways: Vec<std::net::IpAddr>,
    pub(super) gprs: Vec<serde_json::Value>,
    pub(super) lte: Vec<serde_json::Value>,
}

impl Default for Keys {
    fn default() -> Self {
        Self { version: baton::text::VERSION, gateways: Vec::new(), gprs: Vec::new(), lte: Vec::new() }
    }
}

impl Keys {
    /// Takes in another shard's.
    pub(crate) fn append(&mut self, other: &mut Self) {
        self.gateways.append(&mut other.gateways);
        self.gprs.append(&mut other.gprs);
        self.lte.append(&mut other.lte);
    }
}

#[derive(Clone, Copy)]
pub(super) struct Note {
    /// When an uplink packet left the modelled radio.
    pub left_radio: Time,
    /// The gateway sent it to a target just after the path switch.
    pub fresh: bool,
}

pub(super) type Ledger = crate::load::Ledger<Note>;
pub(super) type Offered = crate::load::Offered<Note>;

impl std::ops::Deref for Tally {
    type Target = Score;

    fn deref(&self) -> &Score {
        &self.score
    }
}

impl Tally {
    pub(super) fn dropped(&mut self, reason: &'static str, count: usize) {
        if count > 0 {
            *self.drops.entry(reason).or_default() += count as u64;
        }
    }

    pub(super) fn time(&mut self, record: impl FnOnce(&mut Histograms)) {
        if let Some(timings) = &mut self.timings {
            record(&mut timings.histograms);
        }
    }

    /// Judges a packet that a receiver got. If it is good, returns it and the first that was owed.
    pub(super) fn deliver(
        &mut self,
        now: Time,
        ledger: &mut Ledger,
        contents: &Contents,
        bytes: &[u8],
    ) -> Option<(Offered, Offered)> {
        let delivery = self.score.deliver(ledger, contents, bytes)?;
        let Delivery { packet, awaited } = delivery;
        if let Some(timings) = &mut self.timings {
            let latency = delivery.latency(now);
            timings.histograms.latency[packet.phase].record(latency);
            timings.recent.record(latency);
        }
        Some((packet, awaited))
    }

    /// Notes that a keystream ciphered this plaintext.
    pub(super) fn audit(&mut self, ciphering: &Ciphering, direction: Direction, pdu: &[u8]) {
        let keystream =
            (*ciphering.key.expose(), ciphering.count, ciphering.bearer, direction == Direction::Down);
        let digest = foldhash::quality::FixedState::default().hash_one(&pdu[pdu.len() - ciphering.len..]);
        self.keystreams_reused += u64::from(*self.keystreams.entry(keystream).or_insert(digest) != digest);
    }
}
