//! `gateway-load`: small packets that one emulator core offers to a gateway and checks, on memory ports.
//!
//! A baton gateway takes turns with it on the same core, and only the emulator's turns are timed.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use baton::text::Rate;
use baton_engine::{BURST, Time};

use crate::emulated::sessions::{Plan, Procedure, Role};
use crate::gateway::rig::{self, Rig};
use crate::load::traffic::Sizes;
use crate::speed::reading::{Reading, Subject, Unit};
use crate::speed::setup::Setup;
use crate::speed::timing::Schedule;

const TARGET: u64 = 3_000_000;
const HANDOVERS_A_SECOND: u64 = 2000;

/// On the virtual clock: longer than the row runs, and short enough that handovers have begun.
const LOAD: Duration = Duration::from_secs(10);

/// Three quarters of a burst come due in a turn, which leaves room for signalling.
const TURN: Duration = Duration::from_nanos(3 * BURST as u64 / 4 * 1_000_000_000 / TARGET);

pub(super) fn measure(_: &Setup) -> Result<Vec<Reading>> {
    let usual = rig::Setup::new(Role::SgwU, Procedure::PathSwitch);
    let (handovers, gap) = (HANDOVERS_A_SECOND * LOAD.as_secs(), Duration::from_millis(60));
    let plan = Plan { sessions: 10_000, handovers, duration: LOAD, gap, ..usual.plan };
    let setup = rig::Setup { plan, rate: Rate::Packets(TARGET), sizes: Sizes::Fixed(64), ..usual };
    let (Rig { mut tester, mut gateway }, mut now) = (Rig::new(&setup, |_| {})?, Time(0));
    let ours = Box::new(|each| {
        let (mut spent, mut delivered) = (Duration::ZERO, 0);
        while spent < each {
            now = now + TURN;
            let (before, began) = (tester.parties.tally().score.delivered, Instant::now());
            tester.turn(now);
            let (took, tally) = (began.elapsed(), tester.parties.tally());
            if tally.completed > 0 {
                (spent, delivered) = (spent + took, delivered + tally.score.delivered - before);
            }
            let (score, is_clean) = (tally.score, tally.findings.list.is_empty());
            ensure!(is_clean && score.delivered + score.owed == score.offered, "the run failed: {score:?}");
            ensure!(!tester.is_done(), "the load ended before the row did");
            while gateway.turn(now) {}
        }
        Ok(delivered as f64 / spent.as_secs_f64())
    });
    let (unit, target) = (Unit { name: "/s", size: 1.0 }, Some(TARGET as f64));
    let subject = Subject { name: "gateway-load", kernel: None, unit, schedule: Schedule::PATH, target };
    Ok(vec![Reading::measure(subject, ours, None)?])
}
