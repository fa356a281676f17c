//! The gateway role under seeded loss, repeats and delay of PFCP. User packets have a delay and no fault.

use std::hash::{BuildHasher, Hash, Hasher};
use std::time::Duration;

use anyhow::Result;
use baton::gateway::GatewayConfig;
use baton::text::Rate;
use baton_wire::datagram::Datagram;
use baton_wire::gtpu::{self, Message};
use baton_wire::pdcp::SnBits;
use baton_wire::pfcp;
use fastrand::Rng;

use super::seeds::Outcome;
use crate::emulated::sessions::{Plan, Procedure, Role, Rule};
use crate::gateway::rig::{Aftermath, Meddler, Rig, Setup, Way, passing};
use crate::load::traffic::{Directions, Sizes};
use crate::subject::gateway::leak;
use crate::tap::Impairment;

#[derive(Debug)]
pub(super) struct Case {
    setup: Setup,
    pfcp: Impairment,
    /// Of every frame, one way, and the most that a late or repeated PFCP message takes besides.
    delay: Duration,
    lag: Duration,
    /// So few packets that a buffer overflows.
    small_buffer: Option<usize>,
}

fn pick<T: Copy>(random: &mut Rng, values: &[T]) -> T {
    values[random.usize(..values.len())]
}

impl Case {
    pub(super) fn draw(seed: u64) -> Self {
        let random = &mut Rng::with_seed(seed);
        let usual = Setup::new(pick(random, &[Role::SgwU, Role::Upf]), pick(random, &Procedure::ALL));
        let plan = Plan {
            sessions: random.u32(1..6),
            handovers: random.u64(1..16),
            duration: Duration::from_millis(200),
            gap: Duration::from_millis(pick(random, &[0, 1, 5, 20])),
            // A data report may have to be sent many times.
            patience: Duration::from_secs(1),
            sn_bits: pick(random, &[SnBits::Twelve, SnBits::Eighteen]),
            seed,
            ..usual.plan
        };
        let setup = Setup {
            plan,
            rate: Rate::Packets(pick(random, &[500, 2000, 6000])),
            sizes: pick(random, &[Sizes::Fixed(60), Sizes::Imix]),
            directions: pick(random, &[Directions::Down, Directions::Both]),
            workers: random.usize(1..=3),
        };
        let mut share = || pick(random, &[0.0, 0.05, 0.25]);
        Self {
            setup,
            pfcp: Impairment { loss: share(), repeat: share(), reorder: share() },
            delay: Duration::from_micros(pick(random, &[1, 200, 3000])),
            lag: Duration::from_millis(pick(random, &[1, 10, 80])),
            small_buffer: (plan.procedure.buffers() && random.u8(..4) == 0).then(|| random.usize(1..8)),
        }
    }

    pub(super) fn play(&self) -> Result<Outcome> {
        self.play_with(|_| {}, &mut passing)
    }

    /// Tests give the gateway a fault through its config, or with a `plant` between it and its port.
    fn play_with(&self, impair: fn(&mut GatewayConfig), plant: Meddler) -> Result<Outcome> {
        let configure = |config: &mut GatewayConfig| {
            impair(config);
            config.limits.held_per_session = self.small_buffer.unwrap_or(config.limits.held_per_session);
        };
        let mut random = Rng::with_seed(!self.setup.plan.seed);
        let (mut digest, mut packets) = (foldhash::quality::FixedState::default().build_hasher(), [0; 2]);
        let played = Rig::new(&self.setup, configure)?.play(&mut |way, now, frame| {
            let mut travelling = Vec::new();
            for (planted, frame) in plant(way, now, frame) {
                (way, now, &frame).hash(&mut digest);
                let (port, kind) = match Datagram::parse(&frame) {
                    Ok((datagram, payload)) => {
                        (datagram.destination_port, frame.get(payload.start + 1).copied())
                    }
                    Err(_) => (0, None),
                };
                let is_pfcp = port == pfcp::PORT;
                packets[way as usize] +=
                    u64::from(!is_pfcp && (port != gtpu::PORT || kind == Some(Message::GPdu as u8)));
                let lags = if is_pfcp { self.lags(&mut random) } else { vec![Duration::ZERO] };
                travelling.extend(lags.into_iter().map(|lag| (planted + self.delay + lag, frame.clone())));
            }
            travelling
        });
        let (handovers, violations) = match played {
            Ok(aftermath) => (aftermath.found.tally.attempted, self.violations(&aftermath, packets)),
            Err(error) => (0, vec![format!("invariant 5: {error:#}")]),
        };
        Ok(Outcome { handovers, digest: digest.finish(), violations })
    }

    /// How late each copy of a PFCP message is.
    fn lags(&self, random: &mut Rng) -> Vec<Duration> {
        let Impairment { loss, repeat, reorder } = self.pfcp;
        let [is_lost, is_late, is_repeated] = [loss, reorder, repeat].map(|share| random.f64() < share);
        let [first, second] = [(); 2].map(|()| self.lag.mul_f64(random.f64()));
        let first = (!is_lost).then_some(if is_late { first } else { Duration::ZERO });
        first.into_iter().chain(is_repeated.then_some(second)).collect()
    }

    fn violations(
        &self,
        Aftermath { found, status, missing_buffers }: &Aftermath,
        packets: [u64; 2],
    ) -> Vec<String> {
        let (tally, score) = (&found.tally, found.tally.score);
        let mut violations = Vec::new();
        let mut require = |holds: bool, invariant: u8, what: String| {
            violations.extend((!holds).then(|| format!("invariant {invariant}: {what}")));
        };
        let drops: Vec<_> =
            status.drops.iter().filter(|(name, count)| **count > 0 && !name.starts_with("pfcp_")).collect();
        let dropped: u64 = drops.iter().map(|(_, count)| **count).sum();
        let allowed = if self.small_buffer.is_some() { dropped } else { 0 };
        let harm = score.reordered + score.duplicates_delivered + score.corrupt;
        require(
            score.lost == allowed && harm == 0,
            1,
            format!("{score:?}, and the gateway dropped {drops:?}"),
        );

        require(
            tally.completed == self.setup.plan.handovers,
            5,
            format!("{} handovers ended", tally.completed),
        );
        require(*missing_buffers == 0, 5, format!("{missing_buffers} buffers were not given back"));
        leak(status).into_iter().chain(found.trouble.clone()).for_each(|what| require(false, 5, what));

        let ([came, left], copies) =
            ([Way::ToGateway, Way::FromGateway].map(|way| packets[way as usize]), status.counts.duplicated);
        let what = format!(
            "{came} packets came and {copies} were copied, but {left} left and {dropped} were dropped"
        );
        require(came + copies == left + dropped, 6, what);

        for finding in &tally.findings.list {
            let is_allowed = finding.rule == Rule::BufferOverflow && self.small_buffer.is_some();
            require(is_allowed, 8, format!("{}; {}", finding.rule.text().2, finding.example));
        }
        violations
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gateway::planted;

    fn violations(seeds: std::ops::Range<u64>, plant: impl Fn() -> planted::Plant) -> Vec<String> {
        seeds.flat_map(|seed| Case::draw(seed).play_with(|_| {}, &mut plant()).unwrap().violations).collect()
    }

    #[test]
    fn a_gateway_keeps_its_invariants_while_pfcp_is_lost_repeated_and_late() {
        assert_eq!(violations(0..100, || Box::new(passing)), [""; 0]);
    }

    #[test]
    fn a_seed_replays_exactly() {
        let digest = |seed| Case::draw(seed).play().unwrap().digest;
        assert!((0..5).all(|seed| digest(seed) == digest(seed) && digest(seed) != digest(seed + 1)));
    }

    #[test]
    fn a_gateway_that_forgets_its_responses_obeys_twice_and_is_caught() {
        let forgetful =
            |seed| Case::draw(seed).play_with(|config| config.limits.responses = 16, &mut passing);
        assert!((0..60).any(|seed| !forgetful(seed).unwrap().violations.is_empty()));
    }

    #[test]
    fn each_invariant_catches_a_planted_fault() {
        let plants: [(u8, fn() -> planted::Plant); 4] = [
            (1, || planted::to_packets(50, 1, |frame| vec![(Duration::ZERO, frame); 2])),
            (5, planted::ignoring_deletions),
            (6, || planted::to_packets(50, 1, |_| Vec::new())),
            (8, || planted::to_markers(1, 1, |_| Vec::new())),
        ];
        for (invariant, plant) in plants {
            let found = violations(0..8, plant);
            assert!(
                found.iter().any(|it| it.starts_with(&format!("invariant {invariant}"))),
                "{invariant}: {found:?}"
            );
        }
    }
}
