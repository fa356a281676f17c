//! Draws a small network, its traffic and its bad day from one seed.

use baton::mobile::{MAX_UE_BEARERS, Profile};
use baton::policy::Technology;
use baton::text::Rate;
use baton_cipher::Algorithm;
use baton_engine::{DownlinkStatus, Kind, Method, Time, UplinkMethod, UplinkStatus};
use baton_wire::pdcp::SnBits;
use fastrand::Rng;

use super::case::{Case, START};
use super::dice::Dice;
use super::hardship::Hardship;
use crate::emulated::{RadioFaults, RadioModel, Scope, Setup, VOICE_DSCP};
use crate::lab::{Addresses, Host};
use crate::load::traffic::{Directions, Sizes};
use crate::tap::{Impairment, Impairments};

/// What all the seeds of a simulation have in common.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub(super) struct Focus {
    /// Use only this method
    #[arg(long)]
    pub method: Option<Method>,
    /// Give every seed this hardship, which otherwise only some have
    #[arg(long, value_name = "HARDSHIP")]
    pub with: Option<Hardship>,
}

impl Dice {
    fn impairment(&mut self, loss: f64) -> Impairment {
        Impairment { loss: self.share(loss), repeat: self.share(0.3), reorder: self.share(0.5) }
    }

    fn method(&mut self, kind: Kind, only: Option<Method>) -> Method {
        let all: Vec<_> = Method::ALL.iter().copied().filter(|method| method.kind() == kind).collect();
        let drawn = self.pick(&all);
        only.filter(|only| only.kind() == kind).unwrap_or(drawn)
    }

    fn profile(&mut self, only: Option<Method>) -> Profile {
        Profile {
            gprs_method: self.method(Kind::Gprs, only),
            gprs_cipher: self.pick(&[Algorithm::Gea0, Algorithm::Gea3, Algorithm::Gea3, Algorithm::Gea4]),
            frame_size: self.pick(&[140, 200, 500, 1520]),
            protected: !self.one_in(4),
            downlink_status: self.pick(DownlinkStatus::ALL),
            uplink_status: self.pick(UplinkStatus::ALL),
            lte_method: self.method(Kind::Lte, only),
            lte_cipher: self.pick(&[
                Algorithm::Eea0,
                Algorithm::Eea1,
                Algorithm::Eea2,
                Algorithm::Eea2,
                Algorithm::Eea3,
            ]),
            uplink_method: self.pick(UplinkMethod::ALL),
            sn_bits: self.pick(&[SnBits::Twelve, SnBits::Fifteen, SnBits::Eighteen]),
            ..Profile::default()
        }
    }
}

impl Case {
    pub(super) fn draw(seed: u64, Focus { method, with }: Focus) -> Self {
        let mut dice = Dice(Rng::with_seed(seed));
        let mut case = Self::ordinary(&mut dice, seed, method);
        let setup = &mut case.setup;
        // A shard has addresses for the radios of three nodes in two technologies.
        if setup.technologies.len() <= 2 && dice.one_in(6) {
            setup.nodes.push(setup.addresses.of(Host::Node(2)));
        }
        if let Some(hardship) = with.or_else(|| Hardship::draw(&mut dice, &case, method)) {
            hardship.inflict(&mut dice, &mut case);
        }
        if case.setup.technologies == [Technology::Lte] && !case.is_flood && dice.one_in(10) {
            (case.setup.bearers, case.setup.bearers_per_mobile) = (MAX_UE_BEARERS, MAX_UE_BEARERS);
        }
        case.vary_gprs(&mut Dice(Rng::with_seed(seed.rotate_left(32) ^ 0x6B)));
        case.vary_lte(&mut Dice(Rng::with_seed(seed.rotate_left(32) ^ 0x4C)));
        case
    }

    /// Some bearers carry voice, some retain nothing, and some acknowledged links are transferred.
    fn vary_gprs(&mut self, dice: &mut Dice) {
        let setup = &mut self.setup;
        if setup.technologies != [Technology::Gsm] {
            return;
        }
        setup.transfers_links = dice.0.bool();
        for profile in &mut setup.profiles {
            if dice.one_in(8) {
                profile.dscp = VOICE_DSCP;
            }
            if profile.gprs_method == Method::SequenceTracking && dice.one_in(4) {
                (profile.downlink_status, profile.delay_budget_ms) = (DownlinkStatus::BssFrames, 0);
            }
        }
    }

    /// With two nodes that never stop, for a meddler that knows no other.
    pub(super) fn plain(seed: u64) -> Self {
        Self::ordinary(&mut Dice(Rng::with_seed(seed)), seed, None)
    }

    fn ordinary(dice: &mut Dice, seed: u64, only: Option<Method>) -> Self {
        use Technology::*;
        let technologies = match only.map_or_else(|| dice.0.u8(..8), |only| [0, 4, 7][only.kind() as usize]) {
            0..=3 => vec![Gsm],
            4 | 5 => vec![Lte],
            6 => vec![Gsm, Umts],
            _ => vec![Gsm, Umts, Lte, Wlan],
        };
        let mut profiles: Vec<_> = (0..dice.pick(&[1, 1, 2, 3])).map(|_| dice.profile(only)).collect();
        if technologies == [Gsm, Umts] {
            profiles[0].gprs_method = Method::SequenceTracking;
        }
        let (bearers, duration) = (dice.0.usize(1..=4), dice.millis(&[300, 500, 800]));
        let faults = RadioFaults {
            loss: dice.share(0.05),
            no_grant: dice.share(0.6),
            target_refuses: dice.share(0.4),
            ping_pong: dice.share(1.0),
        };
        let radio = RadioModel {
            dual: dice.0.bool(),
            gap: dice.millis(&[0, 5, 30, 60]),
            delay: dice.millis(&[0, 0, 1, 8, 25]),
            synchronised: dice.0.bool(),
            grant: (!dice.one_in(8)).then(|| dice.millis(&[100, 200, 300])),
            ..RadioModel::default()
        };
        let setup = Setup {
            seed,
            bearers,
            bearers_per_mobile: dice.pick(&[1, 1, 2, 4]),
            profiles,
            technologies,
            handovers: dice.0.u64(1..=6),
            duration,
            scope: dice.pick(&[
                Scope::BetweenNodes,
                Scope::BetweenNodes,
                Scope::Any,
                Scope::Any,
                Scope::WithinNode,
                Scope::WithinBss,
            ]),
            keep_tlli: dice.0.bool(),
            radio,
            faults,
            backhaul_delay: dice.millis(&[0, 0, 1, 6]),
            signalled_grant: dice.one_in(4).then(|| dice.millis(&[120, 400])),
            near_wrap: dice.0.bool(),
            end_markers: !dice.one_in(4),
            gtp_sequence: !dice.one_in(4),
            indirect_forwarding: dice.one_in(4),
            status_relay: dice.one_in(4),
            gateway_change: dice.one_in(4),
            ..Setup::new(Addresses::BENCHMARKING)
        };
        let silent_from = START + duration.mul_f64(dice.0.f64());
        let impairments = Impairments {
            control: dice.impairment(0.1),
            forwarding: dice.impairment(0.2),
            marker: dice.impairment(1.0),
            // Nothing after a gateway can undo what this link repeats or reorders.
            core: Impairment { loss: dice.share(0.05), ..Impairment::default() },
            radio_signalling: Impairment { reorder: 0.0, ..dice.impairment(0.1) },
            lag: dice.millis(&[1, 4, 12]),
            backhaul_delay: setup.backhaul_delay,
            silence: dice
                .one_in(12)
                .then(|| (silent_from, Time(silent_from.0) + dice.millis(&[300, 1500, 8000]))),
        };
        Self {
            sizes: dice.pick(&[
                Sizes::Fixed(40),
                Sizes::Fixed(64),
                Sizes::Fixed(137),
                Sizes::Fixed(300),
                Sizes::Imix,
            ]),
            rate: Rate::Packets(bearers as u64 * dice.pick(&[30, 100, 250])),
            directions: dice.pick(&[Directions::Down, Directions::Both, Directions::Both, Directions::Up]),
            workers: dice.pick(&[1, 1, 1, 2]),
            cancels: dice.share(1.0),
            ordered_moves: dice.pick(&[0, 0, 0, 2]),
            is_flood: false,
            has_default_limits: false,
            is_measured: false,
            outage: None,
            setup,
            impairments,
        }
    }
}
