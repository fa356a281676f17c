//! Nodes on threads of this process.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, Receiver, Sender};

use anyhow::{Context, Result};
use baton::config::Config;
use baton::request::{Refusal, Reply, Request, Ticket};
use baton::{Boot, Node};
use baton_engine::Time;
use baton_io::Opened;

use super::{Remarks, count};
use crate::run::threads::{Crew, Layout};
use crate::tap::Wiring;

type Party = Box<dyn FnMut(Time) -> bool + Send>;

/// The way to one node's control thread.
struct Line {
    requests: Sender<Request>,
    replies: Receiver<(Result<Reply, Refusal>, Remarks)>,
}

pub(in crate::run) struct Local(Vec<Line>);

impl Local {
    pub(in crate::run) fn start(
        parties: [(Config, Opened); 2],
        wiring: &Wiring,
        seed: u64,
        layout: &Layout,
        crew: &mut Crew,
    ) -> Result<Self> {
        let (mut by_core, mut lines) = (BTreeMap::<usize, Vec<Party>>::new(), Vec::new());
        let mut seeds = fastrand::Rng::with_seed(seed);
        for (index, (config, opened)) in parties.into_iter().enumerate() {
            let boot = Boot::random().map_err(anyhow::Error::msg)?;
            let (node, workers) = Node::new(config, opened.neighbours, &boot).map_err(anyhow::Error::msg)?;
            for ((mut worker, port), &core) in
                workers.into_iter().zip(opened.ports).zip(&layout.workers[index])
            {
                let mut tap = wiring.tap(port, seeds.u64(..));
                by_core.entry(core).or_default().push(Box::new(move |now| {
                    tap.now = now;
                    worker.turn(now, &mut tap)
                }));
            }
            let (line, control) = control(node);
            by_core.entry(layout.controls[index]).or_default().push(control);
            lines.push(line);
        }
        for (core, mut parties) in by_core {
            crew.spawn("nodes", core, move |poller| {
                poller.poll(|now| parties.iter_mut().fold(false, |worked, turn| turn(now) | worked));
                Ok(())
            })?;
        }
        Ok(Self(lines))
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
    let mut remarks = Remarks::new();
    let turn = move |now| {
        let asked = asked.try_recv().map(|request| node.request(Ticket(0), request)).is_ok();
        let worked = node.turn(now);
        while let Some(notice) = node.notice() {
            count(&mut remarks, notice);
        }
        if let Some((_, reply)) = node.reply() {
            _ = answers.send((reply, std::mem::take(&mut remarks)));
        }
        asked | worked
    };
    (Line { requests, replies }, Box::new(turn))
}
