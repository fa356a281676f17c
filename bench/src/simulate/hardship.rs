//! What some seeds add to an ordinary bad day, one thing each.

use std::time::Duration;

use baton::mobile::Profile;
use baton::policy::Technology;
use baton::text::Rate;
use baton_engine::{Kind, Method};
use baton_wire::pdcp::SnBits;

use super::case::{Case, Outage, START, Stopped};
use super::dice::Dice;
use crate::emulated::{RadioModel, STANDARD_METHODS, Setup, Slowness};
use crate::load::traffic::{Directions, Sizes};
use crate::tap::{Impairment, Impairments};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Hardship {
    /// An LTE bearer is offered more than its window lets through
    Flood,
    /// The BSSs and mobiles know only the standards
    Strict,
    /// Gateways, radios and mobiles answer late, and the nodes have their default timers
    Slow,
    /// A node, its control thread or the emulator stands still for a while
    Stall,
    /// A node is killed, and starts again from its saved state
    Restart,
}

impl Hardship {
    /// None in most cases.
    pub(super) fn draw(dice: &mut Dice, case: &Case, only: Option<Method>) -> Option<Self> {
        let drawn = match dice.0.u8(..100) {
            0..6 => Self::Flood,
            6..18 => Self::Strict,
            18..26 => Self::Slow,
            26..36 => Self::Stall,
            36..46 => Self::Restart,
            _ => return None,
        };
        let fits = drawn.technology().is_none_or(|needed| case.setup.technologies == [needed]);
        (fits && only.is_none_or(|method| drawn.suits(method))).then_some(drawn)
    }

    /// The one that it needs. An LTE bearer carries nothing after a restart, until it is given a new key.
    fn technology(self) -> Option<Technology> {
        match self {
            Self::Flood => Some(Technology::Lte),
            Self::Strict | Self::Restart => Some(Technology::Gsm),
            Self::Slow | Self::Stall => None,
        }
    }

    pub(super) fn suits(self, method: Method) -> bool {
        match self {
            Self::Flood => method.kind() == Kind::Lte,
            Self::Strict => STANDARD_METHODS.contains(&method),
            Self::Restart => method.kind() == Kind::Gprs,
            Self::Slow | Self::Stall => true,
        }
    }

    pub(super) fn inflict(self, dice: &mut Dice, case: &mut Case) {
        if let Some(technology) = self.technology() {
            case.setup.technologies = vec![technology];
        }
        // Each is seen apart from a silence, which would excuse what it does.
        case.impairments.silence = None;
        let (from, node) = (START + case.setup.duration.mul_f64(dice.0.f64()), dice.0.usize(..2));
        match self {
            Self::Flood => flood(case),
            Self::Strict => keep_to_the_standards(dice, case),
            Self::Slow => slow_down(dice, &mut case.setup),
            Self::Stall => {
                let what = dice.pick(&[Stopped::Emulator, Stopped::Control(node), Stopped::Node(node)]);
                case.outage = Some(Outage { what, from, length: dice.millis(&[30, 120, 300]) });
            }
            Self::Restart => {
                case.outage =
                    Some(Outage { what: Stopped::Killed(node), from, length: dice.millis(&[1, 50, 300]) });
                // Only the radios start handovers, so it is known which mobiles were never in one.
                case.ordered_moves = 0;
                // Long enough to show that the bearers carry packets again.
                case.setup.duration += Duration::from_millis(1200);
            }
        }
    }
}

/// At this rate more than 2,048 packets are sent before the first is reported delivered.
fn flood(case: &mut Case) {
    let drawn = &case.setup;
    case.setup = Setup {
        seed: drawn.seed,
        profiles: vec![Profile { sn_bits: SnBits::Twelve, ..drawn.profiles[0] }],
        technologies: drawn.technologies.clone(),
        handovers: drawn.seed % 2,
        duration: Duration::from_millis(120),
        radio: RadioModel { delay: Duration::from_millis(60), grant: None, ..drawn.radio },
        near_wrap: drawn.near_wrap,
        ..Setup::new(drawn.addresses)
    };
    (case.sizes, case.rate, case.directions) = (Sizes::Fixed(40), Rate::Packets(40_000), Directions::Down);
    (case.impairments, case.cancels, case.ordered_moves) = Default::default();
    case.is_flood = true;
}

/// A standard BSS repeats nothing and starts every handover, and a standard mobile puts nothing in order.
fn keep_to_the_standards(dice: &mut Dice, case: &mut Case) {
    let Case { setup, impairments, .. } = case;
    for profile in
        setup.profiles.iter_mut().filter(|profile| !STANDARD_METHODS.contains(&profile.gprs_method))
    {
        profile.gprs_method = dice.pick(&STANDARD_METHODS);
    }
    if setup.profiles.iter().any(|profile| profile.gprs_method == Method::XidReset) {
        setup.bearers_per_mobile = 1;
    }
    (setup.strict, setup.has_identities, setup.slowness) = (true, true, Slowness::REAL);
    let (gap, delay) = (dice.millis(&[60, 150]), dice.millis(&[20, 60, 150]));
    setup.radio = RadioModel { dual: false, gap, delay, grant: Some(gap * 3), ..setup.radio };
    setup.signalled_grant = None;
    // Some mobiles are silent for so long that the node pages them.
    if dice.one_in(16) {
        (setup.duration, setup.handovers) = (Duration::from_secs(50), 1);
        (case.rate, case.directions) = (Rate::Packets(setup.bearers as u64), Directions::Down);
    }
    *impairments = Impairments {
        forwarding: Impairment::default(),
        radio_signalling: Impairment::default(),
        ..*impairments
    };
    (case.cancels, case.ordered_moves) = (0.0, 0);
}

fn slow_down(dice: &mut Dice, setup: &mut Setup) {
    setup.slowness = Slowness { radio: dice.millis(&[0, 200, 700]), gateway: dice.millis(&[100, 600, 1500]) };
    setup.radio.delay = dice.millis(&[0, 40, 350]);
}
