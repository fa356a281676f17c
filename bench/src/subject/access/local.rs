//! Nodes in this process.

use std::sync::mpsc::{self, Receiver, Sender};

use anyhow::{Context, Result};
use baton::config::NodeConfig;
use baton::request::{Refusal, Reply, Request, Ticket};
use baton::timings::Timings;
use baton::{Boot, Node, state};
use baton_engine::Time;
use baton_io::{Opened, Port, Worker};

use super::remarks::{Remarks, count};
use crate::tap::{Tap, Wiring};

/// A node's worker or its control plane, for whoever has the threads to poll. It says whether it had work.
pub(crate) type Party = Box<dyn FnMut(Time) -> bool + Send>;

/// A worker, and the port that it is to turn on.
type Wired = (Worker, Tap<Box<dyn Port>>);

/// The way to one node's control thread.
struct Line {
    requests: Sender<Request>,
    replies: Receiver<(Result<Reply, Refusal>, Remarks)>,
    /// Takes where to send the node's timings.
    timings: Sender<Sender<Timings>>,
}

#[derive(Default)]
pub(crate) struct Local(Vec<Line>);

impl Local {
    /// Makes the next node, and returns its workers and its control plane.
    pub(crate) fn add(
        &mut self,
        config: NodeConfig,
        opened: Opened,
        wiring: &Wiring,
        seeds: &mut fastrand::Rng,
    ) -> Result<(Vec<Wired>, Party)> {
        let boot = Boot::random().map_err(anyhow::Error::msg)?;
        let (node, workers, _saves_nothing) =
            state::start_with(config, opened.neighbours, boot).map_err(anyhow::Error::msg)?;
        let taps = opened.ports.into_iter().map(|port| wiring.tap(port, seeds.u64(..)));
        let (line, control) = control(node);
        self.0.push(line);
        Ok((workers.into_iter().zip(taps).collect(), control))
    }

    /// As of the node's latest status.
    pub(super) fn timings(&self, node: usize) -> Result<Timings> {
        let (answer, answered) = mpsc::channel();
        _ = self.0[node].timings.send(answer);
        answered.recv().context("a node has stopped")
    }

    /// Adds to `remarks` what the node has noticed since the last request.
    pub(super) fn request(&self, node: usize, request: Request, remarks: &mut Remarks) -> Result<Reply> {
        let line = &self.0[node];
        _ = line.requests.send(request);
        let (reply, new) = line.replies.recv().context("a node has stopped")?;
        new.into_iter().for_each(|(remark, count)| *remarks.entry(remark).or_default() += count);
        Ok(reply?)
    }
}

fn control(mut node: Node) -> (Line, Party) {
    let ((requests, asked), (answers, replies)) = (mpsc::channel(), mpsc::channel());
    let (mut remarks, (timings, askers)) = (Remarks::new(), mpsc::channel::<Sender<_>>());
    let turn = move |now| {
        let asked = asked.try_recv().map(|request| node.request(Ticket(0), request)).is_ok();
        let worked = node.turn(now) | askers.try_recv().map(|asker| _ = asker.send(node.timings())).is_ok();
        while let Some(notice) = node.notice() {
            count(&mut remarks, notice);
        }
        if let Some((_, reply)) = node.reply() {
            _ = answers.send((reply, std::mem::take(&mut remarks)));
        }
        asked | worked
    };
    (Line { requests, replies, timings }, Box::new(turn))
}
