//! One node of a simulation on its ports, through stalls and restarts.

use anyhow::{Error, Result};
use baton::config::NodeConfig;
use baton::state::{self, Keeper};
use baton::{Boot, Node, Secret};
use baton_engine::{Ledger, Time};
use baton_io::{Neighbours, Port, Worker};
use fastrand::Rng;
use tempfile::TempDir;

use super::case::Stopped;
use super::meddler::{Intercepted, Meddler};
use crate::lab::Layer;
use crate::tap::Tap;

pub(super) type Link = Tap<Box<dyn Port>>;

pub(super) struct Host {
    number: usize,
    config: NodeConfig,
    neighbours: Neighbours,
    random: Rng,
    pub ports: Vec<Link>,
    process: Option<Process>,
    /// Those of the workers that have been killed.
    ledgers: Vec<Ledger>,
    /// It holds the saved state, and outlives the process.
    _directory: Option<TempDir>,
}

struct Process {
    node: Node,
    workers: Vec<Worker>,
    keeper: Keeper,
}

impl Host {
    pub(super) fn new(
        number: usize,
        mut config: NodeConfig,
        neighbours: Neighbours,
        ports: Vec<Link>,
        random: Rng,
        saves_state: bool,
    ) -> Result<Self> {
        let _directory = saves_state.then(tempfile::tempdir).transpose()?;
        config.state_directory = _directory.as_ref().map(|directory| directory.path().join("state"));
        let mut host = Self {
            number,
            config,
            neighbours,
            random,
            ports,
            process: None,
            ledgers: Vec::new(),
            _directory,
        };
        host.start().map(|()| host)
    }

    fn start(&mut self) -> Result<()> {
        let entropy = Secret::new(&self.random.u128(..).to_be_bytes()).map_err(Error::msg)?;
        let boot = Boot { entropy, recovery: self.random.u8(..) };
        let started = state::start_with(self.config.clone(), self.neighbours.snapshot(), boot);
        let (node, workers, keeper) = started.map_err(Error::msg)?;
        self.process = Some(Process { node, workers, keeper });
        Ok(())
    }

    /// Unless it is down.
    pub(super) fn node(&mut self) -> Option<&mut Node> {
        self.process.as_mut().map(|process| &mut process.node)
    }

    /// Lets the control plane take a turn, unless it is stopped. True if it had work.
    pub(super) fn turn_control(&mut self, now: Time, stopped: Option<Stopped>) -> Result<bool> {
        match stopped {
            Some(Stopped::Killed(node)) if node == self.number => {
                self.ledgers = self.ledgers();
                self.process = None;
            }
            Some(Stopped::Control(node) | Stopped::Node(node)) if node == self.number => return Ok(false),
            _ if self.process.is_none() => self.start()?,
            _ => {}
        }
        let Some(Process { node, keeper, .. }) = &mut self.process else { return Ok(false) };
        // The disk takes no virtual time, so that a seed always plays the same.
        Ok(node.turn(now) | keeper.flush(node))
    }

    /// The same for the workers. Also returns when a link next releases a frame.
    pub(super) fn turn_workers(
        &mut self,
        now: Time,
        stopped: Option<Stopped>,
        meddler: &mut dyn Meddler,
    ) -> (bool, Time) {
        if stopped == Some(Stopped::Node(self.number)) {
            return (false, Time::NEVER);
        }
        let (mut busy, mut released) = (false, Time::NEVER);
        for (index, port) in self.ports.iter_mut().enumerate() {
            port.now = now;
            busy |= match &mut self.process {
                Some(Process { workers, .. }) => {
                    workers[index].turn(now, &mut Intercepted { node: self.number, meddler }.around(port))
                }
                None => idle(port),
            };
            released = released.min(port.next_due());
        }
        (busy, released)
    }

    pub(super) fn holds_packets(&self) -> bool {
        self.process
            .iter()
            .flat_map(|process| &process.workers)
            .any(|worker| worker.engine().ledger().held > 0)
    }

    /// Of every worker that it has had.
    pub(super) fn ledgers(&self) -> Vec<Ledger> {
        let workers = self.process.iter().flat_map(|process| &process.workers);
        self.ledgers.iter().copied().chain(workers.map(|worker| worker.engine().ledger())).collect()
    }
}

/// With nobody there, what was on its way still arrives elsewhere, and what comes is lost.
fn idle(port: &mut Link) -> bool {
    let mut frames = Vec::new();
    port.send(&mut frames);
    port.receive(&mut frames);
    frames.into_iter().map(|frame| port.pool().give(frame)).count() > 0
}
