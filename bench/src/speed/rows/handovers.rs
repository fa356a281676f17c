//! `handovers`: completed a second between two nodes, with all their signalling, sealed.
//!
//! The radio takes no time, and each mobile moves again as soon as it has arrived.

use anyhow::{Result, ensure};
use baton::text::{Rate, Span};

use crate::run::{Outcome, execute};
use crate::scenario::Scenario;
use crate::speed::reading::{Reading, Subject, Unit};
use crate::speed::setup::Setup;
use crate::speed::timing::Schedule;

/// A mobile's moves are over 20 ms apart, so with few mobiles the row would measure that wait.
const MOBILES: usize = 2000;
const HANDOVERS: u64 = 30_000;

pub(super) fn measure(setup: &Setup) -> Result<Vec<Reading>> {
    let scenario = Scenario {
        bearers: Some(MOBILES),
        handovers: Some(HANDOVERS),
        gap: Some(Span::ZERO),
        synchronised: Some(true),
        rate: Some(Rate::Packets(100_000)),
        duration: Some(Span::from_millis(5)),
        ..setup.on_all_cores()
    };
    let ours = Box::new(|_| {
        let Outcome { report, moving, .. } = execute(&scenario)?;
        ensure!(report.promise.kept, "the run failed:\n{report}");
        Ok(report.handovers.completed as f64 / moving.as_secs_f64())
    });
    let (unit, schedule) = (Unit { name: "/s", size: 1.0 }, Schedule { runs: 3, ..Schedule::SHORT });
    let subject = Subject { name: "handovers", kernel: None, unit, schedule, target: Some(50_000.0) };
    Ok(vec![Reading::measure(subject, ours, None)?])
}
