//! A session compiled to what a worker needs.

use std::net::IpAddr;

use super::message::Layout;
use super::meter::Meter;
use super::rule::{Count, Rule};
use super::spec::{EndMarker, MAX_QERS, MAX_URRS, Rules, Source};
use super::usage::{Account, Trigger, Usage};
use crate::buffer::Queue;
use crate::time::Time;

/// The sources of this many rules are known without reading the rules.
const HINTS: usize = 4;

/// A session's rules, ready for its worker. A relayed packet reads these 32 octets and one rule.
#[derive(Debug)]
#[repr(align(32))]
pub struct Session {
    /// In order of precedence.
    pub(super) rules: Box<[Rule]>,
    hints: [u16; HINTS],
    pub(super) rest: Box<Rest>,
}

const _: () = assert!(size_of::<Option<Session>>() == 32);

/// What most packets need not read.
#[derive(Debug)]
pub(super) struct Rest {
    pub meters: Box<[Meter]>,
    pub accounts: Box<[Account]>,
    pub end_markers: Box<[EndMarker]>,
    pub drop_buffered: bool,
    pub buffer_limit: u32,
    pub buffer: Buffer,
    /// When it was retired, and how many packets it had then.
    pub ended: (Time, u32),
}

/// The packets that a session holds. They pass to its next rules.
#[derive(Debug, Default)]
pub(super) struct Buffer {
    /// Those that the rules in force say to buffer.
    pub held: Queue,
    /// Those that have yet to meet the rules in force. All are newer than those in `held`.
    pub releasing: Queue,
    /// Whether any is uplink, and whether any is downlink.
    pub directions: [bool; 2],
    pub notice: Notice,
}

/// How far a Downlink Data Report has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Notice {
    #[default]
    Armed,
    Due(FirstPacket),
    Given,
}

/// What a Downlink Data Report says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FirstPacket {
    /// The PDR ID.
    pub pdr: u16,
    /// The rule's QFI, or else the packet's.
    pub qfi: Option<u8>,
    /// That of the user's packet, for the Paging Policy Indication.
    pub dscp: Option<u8>,
}

impl Buffer {
    pub(super) fn len(&self) -> usize {
        self.held.len() + self.releasing.len()
    }
}

#[inline]
fn hint(source: Source) -> u16 {
    (source.number() >> 16 ^ source.number()) as u16
}

impl Session {
    /// Does all the allocating, on the caller's thread.
    pub fn compile(spec: &Rules) -> Self {
        let mut pdrs: Vec<_> = spec.pdrs.iter().collect();
        pdrs.sort_by_key(|pdr| (pdr.precedence, pdr.id));
        let ue_v4 = pdrs.iter().find_map(|pdr| pdr.ue_v4).map_or(0, |address| address.to_bits());
        let urrs = spec.urrs.iter().take(MAX_URRS).enumerate();
        let rest = Rest {
            meters: spec.qers.iter().take(MAX_QERS).map(Meter::compile).collect(),
            accounts: urrs.map(|(bit, urr)| Account::compile(urr, bit as u8)).collect(),
            end_markers: spec.end_markers.as_slice().into(),
            drop_buffered: spec.drop_buffered,
            buffer_limit: spec.buffer_limit.unwrap_or(u32::MAX),
            buffer: Buffer::default(),
            ended: (Time(0), 0),
        };
        Self {
            rules: pdrs.iter().map(|pdr| Rule::compile(pdr, ue_v4)).collect(),
            hints: std::array::from_fn(|place| pdrs.get(place).map_or(0, |pdr| hint(pdr.source))),
            rest: Box::new(rest),
        }
    }

    /// The place of the first rule that may listen to `source`.
    #[inline]
    fn first_candidate(&self, source: Source) -> usize {
        let hint = hint(source);
        // Without a branch for each, since which one it is cannot be foretold.
        let matches = self.hints.iter().rev().fold(1u32, |bits, &each| bits << 1 | u32::from(each == hint));
        matches.trailing_zeros() as usize
    }

    #[inline]
    pub(super) fn prefetch(&self, source: Source) {
        self.rules.get(self.first_candidate(source)).into_iter().for_each(baton_cipher::prefetch);
    }

    /// The place of the rule that takes this message (TS 29.244 5.2.1).
    #[inline]
    pub(super) fn detect(&self, source: Source, layout: Layout, message: &[u8]) -> Option<usize> {
        (self.first_candidate(source)..self.rules.len())
            .find(|&place| self.rules[place].listens_to(source) && self.rules[place].matches(layout, message))
    }

    pub(super) fn listens_to(&self, source: Source) -> bool {
        self.rules.iter().any(|rule| rule.listens_to(source))
    }

    /// Whether `address` is the UE's.
    pub(super) fn owns(&self, address: IpAddr) -> bool {
        self.rules.iter().any(|rule| rule.names(address))
    }

    /// Of a retired session: each URR's usage since its last report.
    pub fn usage(&self) -> impl Iterator<Item = Usage> {
        self.rest
            .accounts
            .iter()
            .map(|account| account.usage(self.rest.ended.0, &self.rules, Trigger::default()))
    }

    /// Of a retired session: the usage that must be reported, since its URR was removed or queried.
    pub fn reports(&self) -> impl Iterator<Item = Usage> {
        self.usage().filter(|usage| usage.trigger.removed || usage.trigger.queried)
    }

    /// What each PDR has forwarded, by its id.
    pub fn counts(&self) -> impl Iterator<Item = (u16, Count)> {
        self.rules.iter().map(|rule| (rule.id, rule.count))
    }

    /// Of a retired session: how many packets it held.
    pub fn buffered(&self) -> usize {
        self.rest.ended.1 as usize
    }
}
