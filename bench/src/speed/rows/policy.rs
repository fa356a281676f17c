//! `policy`: decisions a second, among 8 candidates, under one rule of each kind.

use std::hint::black_box;

use anyhow::Result;
use baton::policy::{
    Call, Candidate, Case, Needs, Policy, Preference, Technologies, Technology, TriggerKind,
};
use baton::text::Share;
use fastrand::Rng;

use crate::speed::reading::{Reading, Subject, Unit};
use crate::speed::setup::Setup;
use crate::speed::timing::{Schedule, repeat};

const POLICY: &str = r#"
priority.trigger = { user = 50, network = 70 }
priority.call = { emergency = 100, video = 60, data = 20 }
rule = [
    { kind = "reserve", quality = 90, classes = ["emergency", "video"], priority = 80 },
    { kind = "min-cost", limit = 7, priority = 55 },
    { kind = "max-yield", limit = 0.5, priority = 45 },
    { kind = "spare", technology = "gsm", priority = 30 },
    { kind = "exceed-expectations", priority = 10 },
]
"#;

/// Too many for the branch predictor to learn.
const CASES: usize = 8192;

pub(super) fn measure(_: &Setup) -> Result<Vec<Reading>> {
    let policy = Policy::parse("policy", POLICY)?;
    let mut rng = Rng::with_seed(1);
    let cases: Vec<Case> = (0..CASES).map(|_| case(&mut rng)).collect();
    let mut cases = cases.iter().cycle();
    let ours = repeat(|| {
        let decisions = cases.by_ref().take(64).map(|case| black_box(policy.decide(case)));
        decisions.fold(0, |count, _| count + 1)
    });
    let unit = Unit { name: "/s", size: 1.0 };
    let subject =
        Subject { name: "policy", kernel: None, unit, schedule: Schedule::SHORT, target: Some(500_000.0) };
    Ok(vec![Reading::measure(subject, ours, None)?])
}

/// Every candidate meets the call's minimum, so none is spared the ranking.
fn case(rng: &mut Rng) -> Case {
    let trigger = [TriggerKind::User, TriggerKind::Maintenance, TriggerKind::Network][rng.usize(..3)].into();
    let call = Call {
        class: ["emergency", "video", "data"][rng.usize(..3)].into(),
        quality: Some(rng.f64() * 100.0),
        technologies: Technologies::all(),
        minimum: Needs { kbps: Some(28.8), delay_ms: Some(200.0), security: Some(1) },
        desired: Needs { kbps: Some(384.0), ..Needs::default() },
        preferences: vec![Preference::Cost, Preference::Privacy],
    };
    let candidates = (0..8).map(|index| Candidate {
        id: format!("domain-{index}"),
        technology: Technology::ALL[rng.usize(..4)],
        kbps: 28.8 + rng.f64() * 1000.0,
        delay_ms: rng.f64() * 200.0,
        security: rng.u32(1..4),
        quality: rng.f64() * 100.0,
        cost: rng.f64() * 10.0,
        revenue: rng.f64() * 10.0,
        load: Share(rng.f64()),
    });
    Case { trigger, call, candidates: candidates.collect() }
}
