//! `--strict`: a run among equipment that knows only the standards.

use baton::mobile::Profile;
use baton::policy::Technology;
use baton::text::Span;
use baton_engine::Method;

use super::amounts::Amounts;
use super::experiment::Experiment;
use super::misfit::{Misfit, require};
use super::value::{FaultKind, List, Radio, Value};
use crate::emulated::{Epc, STANDARD_METHODS, Setup, Slowness, VOICE_DSCP};
use crate::lab::Addresses;

/// Three radio blocks each way, and a gap of six.
const RADIO_DELAY: Span = Span::from_millis(60);
const GAP: Span = Span::from_millis(120);

impl Experiment {
    fn is_strict(&self) -> bool {
        self.strict == Some(true)
    }

    pub(super) fn check_strict(&self) -> Result<(), Misfit> {
        if !self.is_strict() {
            return Ok(());
        }
        let methods = self.methods();
        for method in &methods {
            let standard = List(STANDARD_METHODS.to_vec()).show();
            let cause =
                format!("is {method}, which needs more than the standards have; --strict takes {standard}");
            require(STANDARD_METHODS.contains(method), "method", cause)?;
        }
        let resets_all =
            methods.contains(&Method::XidReset) && self.bearers_per_mobile.is_some_and(|it| it > 1);
        for (is_unfit, key, cause) in [
            (self.technologies() != [Technology::Gsm], "technologies", "must be gsm: only Gb is standard"),
            (self.radio == Some(Radio::Dual), "radio", "must be single: a standard mobile hears one cell"),
            (
                resets_all,
                "bearers-per-mobile",
                "must be 1 for xid-reset: a standard mobile resets all its links",
            ),
            (self.signalled_grant.is_some(), "signalled-grant", "has no standard message"),
            (self.duplicating.is_some(), "duplicating", "needs a mobile that hears two cells"),
            (self.roaming.is_some(), "roaming", "cannot move a mobile: a standard BSS starts each handover"),
            (self.nodes.is_some(), "nodes", "cannot be given the cells' identities"),
            (
                self.share_of(FaultKind::ForwardingReorder) > 0.0,
                "fault",
                "cannot reorder: a standard mobile puts nothing in order",
            ),
        ] {
            require(!is_unfit, key, format!("{cause}, and --strict is on"))?;
        }
        Ok(())
    }

    /// Under `--strict`, with a real radio's figures for those that it leaves open.
    pub(crate) fn with_real_delays(&self) -> Self {
        self.with(|it| {
            if it.is_strict() {
                it.radio = Some(Radio::Single);
                (it.radio_delay, it.gap) = (it.radio_delay.or(Some(RADIO_DELAY)), it.gap.or(Some(GAP)));
            }
        })
    }

    /// The network to emulate.
    pub(crate) fn network(&self, amounts: &Amounts, addresses: Addresses) -> Setup {
        let (setup, strict) = (self.setup(amounts, addresses), self.is_strict());
        let (has_two_mmes, marks_early) = (self.two_mmes == Some(true), self.early_marker == Some(true));
        let epc = Epc { has_two_mmes, marks_early, ..setup.epc };
        let setup = Setup { epc, status_relay: setup.status_relay || has_two_mmes, ..setup };
        let slowness = if strict { Slowness::REAL } else { setup.slowness };
        let (profiles, transfers_links) =
            (self.with_voice(&setup), self.transfer_acknowledged_links == Some(true));
        Setup { strict, has_identities: strict, slowness, profiles, transfers_links, ..setup }
    }

    /// The profiles that bearers take in turn, with each mobile's first ones marked as voice.
    fn with_voice(&self, Setup { profiles, bearers_per_mobile, .. }: &Setup) -> Vec<Profile> {
        let Some(voices) = self.voice_bearers else { return profiles.clone() };
        let turn = profiles.iter().cycle().take(profiles.len() * bearers_per_mobile).enumerate();
        let marked = |(bearer, &profile): (usize, &Profile)| match bearer % bearers_per_mobile < voices {
            true => Profile { dscp: VOICE_DSCP, ..profile },
            false => profile,
        };
        turn.map(marked).collect()
    }
}
