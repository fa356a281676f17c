//! A PDR with its FAR, and its share of its QERs and URRs, in one cache line.

use std::net::IpAddr;
use std::ops::Add;
use std::sync::Arc;

use baton_wire::Teid;

use super::filter::{Filter, Flow};
use super::id::NetworkId;
use super::message::Layout;
use super::spec::{Action, Pdr, Source, Target};
use crate::id::{PathId, Tunnel};
use crate::time::Time;

const NO_QFI: u8 = u8::MAX;

/// A `Rule` notes the time in units of about 17 ms, which wrap after two years.
const STAMP_SHIFT: u32 = 24;

/// Packets, and the octets of the user's IP packets in them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Count {
    /// How many.
    pub packets: u64,
    /// How long in all.
    pub octets: u64,
}

impl Add for Count {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            packets: self.packets.wrapping_add(other.packets),
            octets: self.octets.wrapping_add(other.octets),
        }
    }
}

impl Count {
    /// Modular, as `add` is, so that a difference may stand for a negative count.
    pub(super) fn less(self, other: Self) -> Self {
        Self {
            packets: self.packets.wrapping_sub(other.packets),
            octets: self.octets.wrapping_sub(other.octets),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verb {
    Drop,
    Buffer,
    Tunnel,
    Network,
}

/// The bits of `Rule::flags`.
pub(super) mod flag {
    pub(in super::super) const UPLINK: u16 = 1;
    pub(in super::super) const FROM_NETWORK: u16 = 1 << 1;
    pub(in super::super) const TO_ACCESS: u16 = 1 << 2;
    pub(in super::super) const UE_V4: u16 = 1 << 3;
    pub(in super::super) const UE_V6: u16 = 1 << 4;
    /// It has SDF filters, or several QFIs.
    pub(in super::super) const FILTERED: u16 = 1 << 5;
    pub(in super::super) const STRIP: u16 = 1 << 6;
    pub(in super::super) const NOTIFY: u16 = 1 << 7;
    pub(in super::super) const DUPLICATE: u16 = 1 << 8;
    /// Older packets are still being released, so new ones queue behind them.
    pub(in super::super) const BEHIND: u16 = 1 << 9;
}

/// What few rules have.
#[derive(Debug)]
struct Rare {
    qfis: u64,
    ue_v6: u64,
    filters: Option<Arc<[Filter]>>,
    duplicates: Box<[Target]>,
}

#[derive(Debug)]
#[repr(align(64))]
pub(super) struct Rule {
    /// A TEID or a network's number, as is `outlet`.
    inlet: u32,
    outlet: u32,
    /// To match if `UE_V4` is set. Otherwise one of the session's, as a first guess at an uplink source.
    pub ue_v4: u32,
    /// Octets that it has borrowed from its QERs, and may pass without asking them.
    pub tokens: u32,
    /// It may pass fewer octets than this before any of its URRs can reach a limit.
    pub allowance: u32,
    /// When it last passed a packet.
    stamp: u32,
    pub count: Count,
    rare: Option<Box<Rare>>,
    pub urrs: u32,
    pub qers: u16,
    pub id: u16,
    path: PathId,
    pub flags: u16,
    match_qfi: u8,
    mark_qfi: u8,
    dscp: u8,
    pub verb: Verb,
}

const _: () = assert!(size_of::<Rule>() == 64);

impl Source {
    #[inline]
    pub(super) fn number(self) -> u32 {
        match self {
            Self::Tunnel(teid) => teid.0,
            Self::Network(network) => network.0.into(),
        }
    }
}

impl Rule {
    pub(super) fn compile(pdr: &Pdr, session_v4: u32) -> Self {
        let (verb, outlet, target) = match pdr.action {
            Action::Drop => (Verb::Drop, 0, None),
            Action::Buffer => (Verb::Buffer, 0, None),
            Action::Tunnel(target) => (Verb::Tunnel, target.tunnel.teid.0, Some(target)),
            Action::Network(network) => (Verb::Network, network.0.into(), None),
        };
        let filters = pdr.filters.clone().filter(|all| !all.is_empty() && !all.contains(&Filter::default()));
        let flags = [
            (flag::UPLINK, pdr.uplink),
            (flag::FROM_NETWORK, matches!(pdr.source, Source::Network(_))),
            (flag::TO_ACCESS, target.is_some_and(|target| target.access)),
            (flag::UE_V4, pdr.ue_v4.is_some()),
            (flag::UE_V6, pdr.ue_v6.is_some()),
            (flag::FILTERED, filters.is_some() || pdr.qfis.count_ones() > 1),
            (flag::STRIP, pdr.strip_container),
            (flag::NOTIFY, pdr.notify),
            (flag::DUPLICATE, !pdr.duplicates.is_empty()),
        ];
        let flags = flags.iter().filter(|(_, is_set)| *is_set).fold(0, |flags, (flag, _)| flags | flag);
        let rare = (flags & (flag::UE_V6 | flag::FILTERED | flag::DUPLICATE) != 0).then(|| {
            let ue_v6 = pdr.ue_v6.map_or(0, |address| (address.to_bits() >> 64) as u64);
            Box::new(Rare { qfis: pdr.qfis, ue_v6, filters, duplicates: pdr.duplicates.as_slice().into() })
        });
        Self {
            inlet: pdr.source.number(),
            outlet,
            ue_v4: pdr.ue_v4.map_or(session_v4, |address| address.to_bits()),
            tokens: 0,
            allowance: 0,
            stamp: 0,
            count: Count::default(),
            rare,
            urrs: pdr.urrs,
            qers: pdr.qers,
            id: pdr.id,
            path: target.map_or(PathId(0), |target| target.tunnel.path),
            flags,
            match_qfi: if pdr.qfis.count_ones() == 1 { pdr.qfis.trailing_zeros() as u8 } else { NO_QFI },
            mark_qfi: pdr.qfi.map_or(NO_QFI, |qfi| qfi % 64),
            dscp: target.map_or(0, |target| target.dscp),
            verb,
        }
    }

    /// Whether any of `flags` is set.
    #[inline]
    pub(super) fn has(&self, flags: u16) -> bool {
        self.flags & flags != 0
    }

    /// 0 for the uplink and 1 for the downlink.
    #[inline]
    pub(super) fn direction(&self) -> usize {
        usize::from(!self.has(flag::UPLINK))
    }

    #[inline]
    pub(super) fn listens_to(&self, source: Source) -> bool {
        self.inlet == source.number() && self.has(flag::FROM_NETWORK) == matches!(source, Source::Network(_))
    }

    /// Whether a message from the rule's source is its. An End Marker has no packet to filter.
    #[inline]
    pub(super) fn matches(&self, layout: Layout, message: &[u8]) -> bool {
        let qfi = layout.qfi(message);
        if self.match_qfi != NO_QFI && qfi.map_or(!layout.is_marker, |qfi| qfi != self.match_qfi) {
            return false;
        }
        if !self.has(flag::UE_V4 | flag::UE_V6 | flag::FILTERED) || layout.is_marker {
            return true;
        }
        let packet = layout.payload(message);
        let is_ue =
            |(source, destination)| self.names(if self.has(flag::UPLINK) { source } else { destination });
        (!self.has(flag::UE_V4 | flag::UE_V6) || addresses(packet).is_some_and(is_ue))
            && (!self.has(flag::FILTERED) || self.passes_filters(qfi, packet))
    }

    fn passes_filters(&self, qfi: Option<u8>, packet: &[u8]) -> bool {
        let Some(Rare { qfis, filters, .. }) = self.rare.as_deref() else { return true };
        let any = |filters: &[Filter]| {
            Flow::of(packet)
                .is_some_and(|flow| filters.iter().any(|it| it.matches(&flow, self.has(flag::UPLINK))))
        };
        (*qfis == 0 || qfi.is_some_and(|qfi| qfis >> qfi & 1 != 0)) && filters.as_deref().is_none_or(any)
    }

    /// Whether the PDR gives `address` as the UE's.
    #[inline]
    pub(super) fn names(&self, address: IpAddr) -> bool {
        match address {
            IpAddr::V4(address) => self.has(flag::UE_V4) && address.to_bits() == self.ue_v4,
            IpAddr::V6(address) => {
                let prefix = (address.to_bits() >> 64) as u64;
                self.has(flag::UE_V6) && self.rare.as_ref().is_some_and(|rare| rare.ue_v6 == prefix)
            }
        }
    }

    /// Where it forwards to, if its verb is `Tunnel`.
    #[inline]
    pub(super) fn target(&self) -> Target {
        let tunnel = Tunnel { path: self.path, teid: Teid(self.outlet) };
        Target { tunnel, access: self.has(flag::TO_ACCESS), dscp: self.dscp }
    }

    /// Where it forwards to, if its verb is `Network`.
    #[inline]
    pub(super) fn network(&self) -> NetworkId {
        NetworkId(self.outlet as u8)
    }

    pub(super) fn duplicates(&self) -> &[Target] {
        self.rare.as_ref().map_or(&[], |rare| &rare.duplicates)
    }

    /// Every tunnel that it sends on.
    pub(super) fn targets(&self) -> impl Iterator<Item = Target> {
        (self.verb == Verb::Tunnel)
            .then(|| self.target())
            .into_iter()
            .chain(self.duplicates().iter().copied())
    }

    #[inline]
    pub(super) fn qfi(&self) -> Option<u8> {
        (self.mark_qfi != NO_QFI).then_some(self.mark_qfi)
    }

    /// Counts a packet that passes.
    #[inline]
    pub(super) fn note(&mut self, now: Time, len: usize) {
        self.count = self.count + Count { packets: 1, octets: len as u64 };
        self.stamp = (now.0 >> STAMP_SHIFT) as u32;
    }

    /// When it last passed a packet, rounded down.
    pub(super) fn last_packet(&self, now: Time) -> Option<Time> {
        let age = ((now.0 >> STAMP_SHIFT) as u32).wrapping_sub(self.stamp);
        (self.count.packets > 0)
            .then(|| Time((now.0 >> STAMP_SHIFT).saturating_sub(age.into()) << STAMP_SHIFT))
    }

    pub(super) fn inherit(&mut self, old: &Self) {
        (self.count, self.stamp) = (old.count, old.stamp);
    }
}

/// An IP packet's source and destination, with nothing else checked.
#[inline]
pub(super) fn addresses(packet: &[u8]) -> Option<(IpAddr, IpAddr)> {
    fn pair<const N: usize>(octets: &[u8]) -> Option<(IpAddr, IpAddr)>
    where
        IpAddr: From<[u8; N]>,
    {
        let (&source, rest) = octets.split_first_chunk::<N>()?;
        Some((source.into(), (*rest.first_chunk::<N>()?).into()))
    }
    match packet.first()? >> 4 {
        4 => pair::<4>(packet.get(12..)?),
        6 => pair::<16>(packet.get(8..)?),
        _ => None,
    }
}

/// The members of `all` that have their bit in `mask`.
pub(super) fn chosen<T>(all: impl IntoIterator<Item = T>, mask: u32) -> impl Iterator<Item = T> {
    all.into_iter().zip(0..u32::BITS).filter(move |(_, bit)| mask >> bit & 1 != 0).map(|(each, _)| each)
}
