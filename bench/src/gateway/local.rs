//! The bench's own gateway on threads, for a run that names no other.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, Receiver};

use anyhow::{Context, Result};
use baton::gateway::Gateway;
use baton_engine::Time;
use baton_io::{GatewayWorker, Port};

use crate::report::Record;
use crate::run::judge::add_drops;
use crate::run::threads::{Crew, Layout};
use crate::subject::gateway::{Own, leak};

/// The parts of a gateway that share a core.
#[derive(Default)]
struct Share {
    node: Option<Gateway>,
    workers: Vec<(GatewayWorker, Box<dyn Port>)>,
}

/// Each thread gives its share back when the crew stops.
pub(super) struct Local(Receiver<Share>);

impl Local {
    /// It takes the cores that the layout has for its first node.
    pub(super) fn spawn(own: Own, layout: &Layout, crew: &mut Crew) -> Result<Self> {
        let (mut by_core, (back, shares)) = (BTreeMap::<usize, Share>::new(), mpsc::channel());
        by_core.entry(layout.controls[0]).or_default().node = Some(own.node);
        for (worker, &core) in own.workers.into_iter().zip(&layout.workers[0]) {
            by_core.entry(core).or_default().workers.push(worker);
        }
        for (core, mut share) in by_core {
            let back = back.clone();
            crew.spawn("gateway", core, move |poller| {
                poller.poll(|now| {
                    let turns = share.workers.iter_mut().map(|(worker, port)| worker.turn(now, &mut **port));
                    turns.fold(false, |all, one| all | one)
                        | share.node.as_mut().is_some_and(|node| node.turn(now))
                });
                _ = back.send(share);
                Ok(())
            })?;
        }
        Ok(Self(shares))
    }

    /// Adds what the gateway counted, once the crew has stopped. Returns whether it leaked nothing.
    pub(super) fn count(self, record: &mut Record, now: Time) -> Result<bool> {
        let (nodes, workers): (Vec<_>, Vec<_>) =
            self.0.iter().map(|share| (share.node, share.workers)).unzip();
        let node = nodes.into_iter().flatten().next().context("the gateway has stopped")?;
        let status = Own { node, workers: workers.into_iter().flatten().collect() }.status(now)?;
        add_drops(record, status.drops.iter().map(|(reason, &count)| (&reason[..], count)));
        (record.workers, record.peak_held_bytes) = (status.workers as u64, status.peak_held_bytes);
        let leak = leak(&status);
        record.notes.extend(leak.clone());
        Ok(leak.is_none())
    }
}

/// Which core does what.
pub(super) fn describe(layout: &Layout) -> String {
    let (workers, control, emulator) = (&layout.workers[0], layout.controls[0], layout.shards[0]);
    let gateway = match &workers[..] {
        [] => "the gateway elsewhere".into(),
        _ if workers.iter().all(|&core| core == control) => format!("the gateway on core {control}"),
        _ => format!("the gateway's workers on cores {workers:?} and its control thread on core {control}"),
    };
    format!("{gateway}; the emulator on core {emulator}")
}
