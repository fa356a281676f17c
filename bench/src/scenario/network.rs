//! The bearers, radios and links that a scenario describes.

use std::time::Duration;

use baton::config::kind_of;
use baton::mobile::Profile;
use baton::policy::Technology;
use baton_cipher::{Algorithm, Kernel};
use baton_engine::{Kind, Method};

use super::amounts::Amounts;
use super::base::Scenario;
use super::keys::is_on;
use super::value::{FaultKind, Radio, Timer};
use crate::emulated::{RadioFaults, RadioModel, Setup};
use crate::lab::Addresses;
use crate::tap::{Impairment, Impairments};

/// The longest that `forwarding-reorder` holds a packet back.
const REORDER_LAG: Duration = Duration::from_millis(5);

impl Scenario {
    /// Those named, or else the one that the other keys imply.
    pub fn methods(&self) -> Vec<Method> {
        if let Some(methods) = &self.method {
            return methods.0.clone();
        }
        let has_lte_keys = self.uplink_method.is_some() || self.sn_bits.is_some();
        vec![match self.technologies.as_ref().map(|list| &list.0[..]) {
            _ if self.downlink_status.is_some() || self.uplink_status.is_some() => Method::SequenceTracking,
            Some([Technology::Gsm]) => Method::FrameForwarding,
            Some([Technology::Lte]) => Method::EndMarker,
            Some(_) => Method::Bridge,
            None if has_lte_keys || self.cipher_for(Kind::Lte).is_some() => Method::EndMarker,
            None => Method::FrameForwarding,
        }]
    }

    pub(crate) fn technologies(&self) -> Vec<Technology> {
        let methods = self.methods();
        let is_implied = |technology: &Technology| {
            methods.iter().any(|&method| method == Method::Bridge || method.kind() == kind_of(*technology))
        };
        let implied = || Technology::ALL.into_iter().filter(is_implied).collect();
        self.technologies.as_ref().map_or_else(implied, |list| list.0.clone())
    }

    /// Whether bearers are ever of this kind.
    pub(crate) fn has(&self, kind: Kind) -> bool {
        self.technologies().into_iter().any(|technology| kind_of(technology) == kind)
    }

    pub(crate) fn is_lossless(&self) -> bool {
        self.methods().into_iter().all(Method::is_lossless) && !is_on(self.discard_uplink)
    }

    pub(crate) fn kernel(&self) -> Kernel {
        self.kernel.unwrap_or_else(Kernel::best)
    }

    pub(crate) fn workers(&self) -> usize {
        self.workers.unwrap_or(1)
    }

    pub(crate) fn seed(&self) -> u64 {
        self.seed.unwrap_or(1)
    }

    fn cipher_for(&self, kind: Kind) -> Option<Algorithm> {
        self.cipher.iter().flat_map(|list| &list.0).copied().find(|&cipher| kind_of_cipher(cipher) == kind)
    }

    /// The ciphers that bearers use.
    pub(crate) fn ciphers(&self) -> Vec<Algorithm> {
        let Profile { gprs_cipher, lte_cipher, .. } = self.profiles()[0];
        [gprs_cipher, lte_cipher].into_iter().filter(|&cipher| self.has(kind_of_cipher(cipher))).collect()
    }

    /// As many as there are methods of one kind.
    pub(crate) fn profiles(&self) -> Vec<Profile> {
        let default = Profile::default();
        let [gprs, lte] = [Kind::Gprs, Kind::Lte].map(|kind| {
            self.methods().into_iter().filter(|method| method.kind() == kind).collect::<Vec<_>>()
        });
        let profile = |index| Profile {
            gprs_method: gprs.iter().copied().cycle().nth(index).unwrap_or(default.gprs_method),
            lte_method: lte.iter().copied().cycle().nth(index).unwrap_or(default.lte_method),
            gprs_cipher: self.cipher_for(Kind::Gprs).unwrap_or(default.gprs_cipher),
            lte_cipher: self.cipher_for(Kind::Lte).unwrap_or(default.lte_cipher),
            frame_size: self.frame_size.unwrap_or(default.frame_size),
            protected: !is_on(self.unprotected),
            downlink_status: self.downlink_status.unwrap_or_default(),
            uplink_status: self.uplink_status.unwrap_or_default(),
            uplink_method: self.uplink_method.unwrap_or_default(),
            sn_bits: self.sn_bits.unwrap_or(default.sn_bits),
            ..default
        };
        (0..gprs.len().max(lte.len()).max(1)).map(profile).collect()
    }

    pub(crate) fn backhaul_delay(&self) -> Duration {
        self.backhaul_delay.unwrap_or_default().0
    }

    /// What the modelled delays add to a message and its answer.
    pub(crate) fn round_trip(&self) -> Duration {
        2 * (self.radio_delay.unwrap_or_default().0 + self.backhaul_delay())
    }

    /// From the command until the target knows that the mobile has come.
    pub(crate) fn move_time(&self) -> Duration {
        let radio = self.radio_model();
        radio.gap + radio.access(Kind::Gprs) + 2 * self.round_trip()
    }

    pub(crate) fn radio_model(&self) -> RadioModel {
        let default = RadioModel::default();
        let gap = self.gap.map_or(default.gap, |gap| gap.0);
        let longer = gap.saturating_sub(default.gap) + self.round_trip();
        RadioModel {
            dual: self.radio != Some(Radio::Single),
            gap,
            delay: self.radio_delay.unwrap_or_default().0,
            synchronised: is_on(self.synchronised),
            grant: match self.grant_timer {
                None => default.grant.map(|grant| grant + longer),
                Some(Timer::After(span)) => Some(span.0),
                Some(Timer::Off) => None,
            },
            resources_stand: default.resources_stand + longer,
            discards_uplink: is_on(self.discard_uplink),
        }
    }

    /// The last share given for it.
    pub(crate) fn share_of(&self, kind: FaultKind) -> f64 {
        self.fault.iter().rfind(|fault| fault.kind == kind).map_or(0.0, |fault| fault.share.0)
    }

    pub(crate) fn impairments(&self) -> Impairments {
        let losing = |kind| Impairment { loss: self.share_of(kind), ..Impairment::default() };
        let reorder = self.share_of(FaultKind::ForwardingReorder);
        Impairments {
            control: losing(FaultKind::ControlLoss),
            forwarding: Impairment { reorder, ..losing(FaultKind::ForwardingLoss) },
            marker: losing(FaultKind::MarkerLoss),
            lag: if reorder > 0.0 { REORDER_LAG } else { Duration::ZERO },
            backhaul_delay: self.backhaul_delay(),
            ..Impairments::default()
        }
    }

    pub(crate) fn setup(&self, amounts: &Amounts, addresses: Addresses) -> Setup {
        Setup {
            seed: self.seed(),
            bearers: amounts.bearers,
            bearers_per_mobile: self.bearers_per_mobile.unwrap_or(1),
            profiles: self.profiles(),
            technologies: self.technologies(),
            handovers: amounts.handovers,
            storm: self.storm.unwrap_or(1),
            duration: amounts.duration,
            scope: self.scope.unwrap_or_default(),
            keep_tlli: is_on(self.keep_tlli),
            radio: self.radio_model(),
            faults: RadioFaults {
                loss: self.share_of(FaultKind::RadioLoss),
                no_grant: self.share_of(FaultKind::NoGrant),
                target_refuses: self.share_of(FaultKind::TargetRefuses),
                ping_pong: self.share_of(FaultKind::PingPong),
            },
            backhaul_delay: self.backhaul_delay(),
            signalled_grant: self.signalled_grant.map(|span| span.0),
            near_wrap: is_on(self.near_wrap),
            end_markers: !is_on(self.no_end_markers),
            gtp_sequence: !is_on(self.no_gtp_sequence),
            indirect_forwarding: is_on(self.indirect),
            status_relay: is_on(self.status_relay),
            gateway_change: is_on(self.gateway_change),
            log_keys: is_on(self.capture),
            ..Setup::new(addresses)
        }
    }
}

pub(super) fn kind_of_cipher(cipher: Algorithm) -> Kind {
    if cipher.is_gprs() { Kind::Gprs } else { Kind::Lte }
}
