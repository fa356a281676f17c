//! The parts that version 1 of the saved state and of peers' messages share, as postcard lays them out.
//!
//! Nothing here may change. Each choice is its place in a list here, so the node's own types may be
//! reordered freely.

use std::net::IpAddr;

use baton_cipher::Algorithm;
use baton_engine::{DownlinkStatus, Method, Number, UplinkMethod, UplinkStatus};
use baton_wire::pdcp::SnBits;
use baton_wire::{Nsapi, Sapi};
use serde::de::Error as _;
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::model::mobile;
use crate::policy::{self, Needs, Preference, Technology};

/// A type whose values are stored as places in a list. The list may grow at its end.
pub(crate) trait Listed: Copy + PartialEq + 'static {
    const LIST: &'static [Self];
}

macro_rules! listed {
    ($($type:ident: $($value:ident)*;)*) => {$(
        impl Listed for $type {
            const LIST: &'static [Self] = &[$(Self::$value),*];
        }
    )*};
}

listed! {
    Technology: Gsm Umts Lte Wlan;
    Preference: Cost Service Privacy;
    Method: FrameForwarding FrameForwardingDirect StateTransfer XidReset DualEntity DuplicateFlag
        SequenceTracking Acknowledged ForwardOnly LossyBicast NaiveDuplication OffsetAtPrepare UeReport
        OffsetAtStatus EndMarker LastSequence SourceNumbered NoForwarding Bridge;
    UplinkMethod: ResumeMessage ResumeMarker MissingList;
    DownlinkStatus: Mobile BssCount BssHeaders BssFrames Estimate;
    UplinkStatus: Command BssReport BssStop Local;
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Choice<T>(pub T);

impl<T: Listed> Serialize for Choice<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let place = T::LIST.iter().position(|listed| *listed == self.0);
        serializer.serialize_u32(place.ok_or_else(|| S::Error::custom("a value has no code"))? as u32)
    }
}

impl<'de, T: Listed> Deserialize<'de> for Choice<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let listed = T::LIST.get(u32::deserialize(deserializer)? as usize);
        listed.copied().map(Self).ok_or_else(|| D::Error::custom("a code has no value"))
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Profile {
    nsapi: u8,
    sapi: u8,
    dscp: u8,
    gprs_method: Choice<Method>,
    #[serde(with = "crate::model::named")]
    gprs_cipher: Algorithm,
    frame_size: u16,
    protected: bool,
    delay_budget_ms: u16,
    downlink_status: Choice<DownlinkStatus>,
    uplink_status: Choice<UplinkStatus>,
    lte_method: Choice<Method>,
    #[serde(with = "crate::model::named")]
    lte_cipher: Algorithm,
    uplink_method: Choice<UplinkMethod>,
    /// One octet, with the number of bits.
    sn_bits: SnBits,
}

impl From<mobile::Profile> for Profile {
    fn from(own: mobile::Profile) -> Self {
        Self {
            nsapi: own.nsapi.0,
            sapi: own.sapi.0,
            dscp: own.dscp,
            gprs_method: Choice(own.gprs_method),
            gprs_cipher: own.gprs_cipher,
            frame_size: own.frame_size,
            protected: own.protected,
            delay_budget_ms: own.delay_budget_ms,
            downlink_status: Choice(own.downlink_status),
            uplink_status: Choice(own.uplink_status),
            lte_method: Choice(own.lte_method),
            lte_cipher: own.lte_cipher,
            uplink_method: Choice(own.uplink_method),
            sn_bits: own.sn_bits,
        }
    }
}

impl From<Profile> for mobile::Profile {
    fn from(stored: Profile) -> Self {
        Self {
            nsapi: Nsapi(stored.nsapi),
            sapi: Sapi(stored.sapi),
            dscp: stored.dscp,
            gprs_method: stored.gprs_method.0,
            gprs_cipher: stored.gprs_cipher,
            frame_size: stored.frame_size,
            protected: stored.protected,
            delay_budget_ms: stored.delay_budget_ms,
            downlink_status: stored.downlink_status.0,
            uplink_status: stored.uplink_status.0,
            lte_method: stored.lte_method.0,
            lte_cipher: stored.lte_cipher,
            uplink_method: stored.uplink_method.0,
            sn_bits: stored.sn_bits,
        }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct LlcState {
    base: u32,
    end: u32,
    down: u32,
    up: u32,
    frame_size: u16,
}

impl From<baton_engine::LlcState> for LlcState {
    fn from(baton_engine::LlcState { base, end, down, up, frame_size }: baton_engine::LlcState) -> Self {
        Self { base, end, down: down.0, up: up.0, frame_size }
    }
}

impl From<LlcState> for baton_engine::LlcState {
    fn from(LlcState { base, end, down, up, frame_size }: LlcState) -> Self {
        Self { base, end, down: Number(down), up: Number(up), frame_size }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Subscription {
    call: Option<Call>,
    apn: Option<String>,
    /// By NSAPI.
    addresses: Vec<(u8, IpAddr)>,
}

impl From<&mobile::Subscription> for Subscription {
    fn from(own: &mobile::Subscription) -> Self {
        let addresses = own.addresses.iter().map(|&(nsapi, address)| (nsapi.0, address)).collect();
        Self { call: own.call.as_deref().map(Call::from), apn: own.apn.clone(), addresses }
    }
}

impl From<Subscription> for mobile::Subscription {
    fn from(Subscription { call, apn, addresses }: Subscription) -> Self {
        let addresses = addresses.into_iter().map(|(nsapi, address)| (Nsapi(nsapi), address)).collect();
        Self { call: call.map(|call| Box::new(call.into())), apn, addresses, qos: Vec::new(), pdn: None }
    }
}

/// It has no quality, which belongs to one cell.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Call {
    class: String,
    technologies: Vec<Choice<Technology>>,
    /// The minimum and the desired: kbit/s, delay in ms, and security.
    needs: [(Option<f64>, Option<f64>, Option<u32>); 2],
    preferences: Vec<Choice<Preference>>,
}

impl From<&policy::Call> for Call {
    fn from(own: &policy::Call) -> Self {
        Self {
            class: own.class.clone(),
            technologies: Vec::from(own.technologies).into_iter().map(Choice).collect(),
            needs: [own.minimum, own.desired].map(|needs| (needs.kbps, needs.delay_ms, needs.security)),
            preferences: own.preferences.iter().copied().map(Choice).collect(),
        }
    }
}

impl From<Call> for policy::Call {
    fn from(Call { class, technologies, needs, preferences }: Call) -> Self {
        let [minimum, desired] = needs.map(|(kbps, delay_ms, security)| Needs { kbps, delay_ms, security });
        let technologies = technologies.iter().map(|choice| choice.0).collect();
        let preferences = preferences.iter().map(|choice| choice.0).collect();
        Self { class, quality: None, technologies, minimum, desired, preferences }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_has_a_code() {
        fn has_all<T: Listed>(all: &[T]) -> bool {
            all.iter().all(|value| T::LIST.contains(value))
        }
        assert!(has_all(Method::ALL) && has_all(UplinkMethod::ALL) && has_all(&Technology::ALL));
        assert!(has_all(DownlinkStatus::ALL) && has_all(UplinkStatus::ALL));
    }
}
