//! What all parties know of a UE before a run, in place of an attach procedure.

use std::net::IpAddr;

use baton::mobile::{Profile, Start};
use baton::policy::Call;
use baton_cipher::Algorithm;
use baton_engine::Kind;
use baton_wire::{Imsi, Nsapi, Sapi, Teid, Tlli};

use super::cells::Site;
use super::setup::Setup;
use super::tunnels::{gateway_teid, radio_teid};

const FIRST_IMSI: u64 = 1_010_000_000_000;
const SAPIS: [u8; 4] = [3, 5, 9, 11];

/// Expedited Forwarding, which marks a conversational bearer.
pub(crate) const VOICE_DSCP: u8 = 46;

/// The IMSIs and TLLIs of one shard of the emulator.
const SHARD_NAMES: usize = 1 << 24;

pub(crate) struct Subscription {
    pub imsi: Imsi,
    pub home: Site,
    pub tlli: Tlli,
    /// Kc in a GSM cell, and KeNB elsewhere.
    pub key: Vec<u8>,
    pub iov_ui: u32,
    pub gateway: IpAddr,
    pub call: Option<Call>,
    pub bearers: Vec<Provision>,
}

/// One bearer of a subscription.
pub(crate) struct Provision {
    pub gateway_teid: Teid,
    /// Except in a GSM cell.
    pub radio_teid: Option<Teid>,
    pub profile: Profile,
    pub start: Start,
    /// Its QoS: whether uplink is discarded, not buffered, while a handover pauses it.
    pub discards_uplink: bool,
}

/// The tunnels that the first node has given a UE.
pub(crate) struct Attachment {
    pub control: Teid,
    /// For each bearer, where the gateway sends downlink.
    pub downlink: Vec<Teid>,
    /// For each bearer, where a radio other than a BSS sends uplink.
    pub uplink: Vec<Teid>,
}

impl Subscription {
    pub(crate) fn imsi(ue: usize) -> Imsi {
        Imsi::from_number(FIRST_IMSI + ue as u64)
    }

    /// The UE's number within its shard.
    pub(crate) fn ue_of(imsi: Imsi) -> Option<usize> {
        imsi.number().checked_sub(FIRST_IMSI).map(|ue| ue as usize % SHARD_NAMES)
    }

    /// The NSAPI or EPS bearer identity of a UE's flow.
    pub(crate) fn nsapi(flow: usize) -> Nsapi {
        Nsapi(5 + flow as u8)
    }

    pub(crate) fn flow_of(nsapi: Nsapi) -> Option<usize> {
        nsapi.0.checked_sub(Self::nsapi(0).0).map(usize::from)
    }

    /// Those of a setup's UEs, in order.
    pub(crate) fn all(setup: &Setup) -> impl Iterator<Item = Self> {
        let mut homes = setup.homes.clone();
        if homes.is_empty() {
            homes = setup.sites();
            homes.dedup_by_key(|site| site.technology);
        }
        (0..setup.mobiles()).map(move |ue| {
            let in_turn = homes.iter().cycle().skip(ue % homes.len()).take(homes.len());
            let home = in_turn.copied().find(|home| setup.admits(ue, home));
            Self::new(setup, ue, home.expect("a run has cells for each of its methods"))
        })
    }

    fn new(setup: &Setup, ue: usize, home: Site) -> Self {
        let (kind, mut random) = (home.kind(), setup.random(!(ue as u64) - 1));
        let provision = |(flow, bearer): (usize, usize)| {
            let profile = setup.profile_of(bearer);
            let mut before = |wrap: u32| if setup.near_wrap { wrap - random.u32(1..=8) } else { 0 };
            let numbers = if kind == Kind::Lte { 1 << profile.sn_bits.bits() } else { 4096 };
            let start = Start {
                down: before(numbers),
                up: before(numbers),
                down_frame: before(512),
                up_frame: before(512),
                down_gtp_sn: setup.gtp_sequence.then_some(before(1 << 16) as u16),
                up_gtp_sn: setup.gtp_sequence.then_some(before(1 << 16) as u16),
            };
            Provision {
                gateway_teid: gateway_teid(bearer),
                radio_teid: (kind != Kind::Gprs).then(|| radio_teid(ue, 0, flow)),
                // Only a UE that stays out of GSM has more flows than there are SAPIs.
                profile: Profile {
                    nsapi: Self::nsapi(flow),
                    sapi: Sapi(SAPIS[flow % SAPIS.len()]),
                    ..profile
                },
                start,
                discards_uplink: setup.classes.is_empty() && profile.dscp == VOICE_DSCP
                    || setup.discards_uplink(ue),
            }
        };
        let bearers: Vec<_> = setup.bearers_of(ue).enumerate().map(provision).collect();
        let key_len = match kind {
            Kind::Gprs if bearers.iter().any(|bearer| bearer.profile.gprs_cipher == Algorithm::Gea4) => 16,
            Kind::Gprs => 8,
            _ => 32,
        };
        let name = usize::from(setup.addresses.shard) * SHARD_NAMES + ue;
        Self {
            imsi: Self::imsi(name),
            home,
            tlli: Tlli(0xC000_0000 + name as u32),
            key: setup.key(ue as u64, key_len),
            iov_ui: random.u32(..),
            gateway: setup.gateway(0),
            call: setup.calls.get(ue / setup.homes.len().max(1) % setup.calls.len().max(1)).cloned(),
            bearers,
        }
    }
}

/// The flow whose LLC frames have this address octet.
pub(super) fn flow_at(address: u8) -> Option<usize> {
    SAPIS.iter().position(|&sapi| sapi == address & 0xF)
}
