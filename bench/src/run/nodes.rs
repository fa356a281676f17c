//! The two nodes of a run, and what they say of it.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, Receiver, Sender};

use anyhow::{Context, Result, anyhow, bail};
use baton::config::Config;
use baton::request::{Refusal, Reply, Request, Status, Ticket};
use baton::{Boot, Node, Notice, Outcome};
use baton_engine::Time;
use baton_io::Opened;

use super::threads::{Crew, Layout};
use crate::tap::Wiring;

type Party = Box<dyn FnMut(Time) -> bool + Send>;

/// The way to one node's control thread.
pub(super) struct Line {
    requests: Sender<Request>,
    replies: Receiver<(Result<Reply, Refusal>, Remarks)>,
}

/// Notices worth a note, each with how often it came.
type Remarks = BTreeMap<String, u64>;

pub(super) struct Nodes {
    lines: Vec<Line>,
    remarks: Remarks,
}

impl Nodes {
    /// Runs two nodes in this process.
    pub(super) fn start(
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
        Ok(Self { lines, remarks: Remarks::new() })
    }

    pub(super) fn request(&mut self, node: usize, request: Request) -> Result<Reply> {
        let line = &self.lines[node];
        _ = line.requests.send(request);
        let (reply, remarks) = line.replies.recv().context("a node has stopped")?;
        remarks.into_iter().for_each(|(remark, count)| *self.remarks.entry(remark).or_default() += count);
        reply.map_err(|refusal| anyhow!(refusal))
    }

    pub(super) fn statuses(&mut self) -> Result<[Status; 2]> {
        let mut status = |node| match self.request(node, Request::Status)? {
            Reply::Status(status) => Ok(*status),
            _ => bail!("a node did not give its status"),
        };
        Ok([status(0)?, status(1)?])
    }

    pub(super) fn notes(&self) -> Vec<String> {
        let note = |(remark, &count): (&String, &u64)| match count {
            1 => remark.clone(),
            _ => format!("{remark} ({count} times)"),
        };
        self.remarks.iter().map(note).collect()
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

fn count(remarks: &mut Remarks, notice: Notice) {
    let remark = match notice {
        Notice::Handover { outcome: Outcome::Failed, cause, .. } => {
            format!("a node's part in a handover failed: {}", cause.as_deref().unwrap_or("no cause given"))
        }
        Notice::Handover {
            outcome: Outcome::Cancelled,
            role: baton::Role::Source,
            cause: Some(cause),
            ..
        } => {
            format!("a handover was cancelled: {cause}")
        }
        Notice::Lost { cause, .. } => format!("a node lost a mobile: {cause}"),
        Notice::MethodReplaced { method, .. } => {
            format!("{method} needs a gateway that numbers its GTP-U, so the move used end-marker")
        }
        Notice::KeyWearing { .. } => "a bearer will soon need a new key".into(),
        Notice::KeySpent { .. } => "a bearer's key is spent".into(),
        Notice::PeerRestarted { peer } => format!("node {peer} restarted"),
        _ => return,
    };
    *remarks.entry(remark).or_default() += 1;
}
