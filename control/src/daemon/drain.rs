//! Hands every mobile to a peer's cell, at a bounded pace.
//!
//! It passes over the node's mobiles again and again, until a pass finds none that is still moving
//! or worth another try. What that last pass finds is what is left.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use baton_engine::Time;
use baton_wire::Imsi;

use crate::api::{DrainOrder, DrainReport};
use crate::model::config::{self, CellNumber, Config};
use crate::model::notice::Outcome;
use crate::model::request::{MobileView, Refusal, Reply, Request, State, Ticket};
use crate::policy::Technology;

const PAGE: usize = 256;
/// Each to the next cell, where there are several.
const TRIES: usize = 3;
const MOST_AT_ONCE: usize = 4096;
const BETWEEN_PASSES: Duration = Duration::from_millis(20);
/// How much of its pace a drain may make up after a pause.
const SLACK: Duration = Duration::from_millis(10);
const NAMED: usize = 100;

pub(super) struct Drain {
    pub report: DrainReport,
    targets: Vec<(CellNumber, Technology)>,
    interval: Duration,
    deadline: Time,
    /// Why no more moves start.
    ended: Option<&'static str>,
    next_move: Time,
    pass: Pass,
    queued: VecDeque<(Imsi, CellNumber)>,
    moving: HashMap<Ticket, Imsi>,
    /// How often each mobile's move did not succeed, and the last cause.
    setbacks: HashMap<Imsi, (usize, String)>,
}

#[derive(Default)]
struct Pass {
    start: Time,
    /// Where the next page begins, or `None` after the last.
    from: Option<usize>,
    listing: Option<Ticket>,
    /// It met a mobile that may yet leave.
    unsettled: bool,
    left: Vec<(Imsi, String)>,
}

impl Drain {
    pub(super) fn new(config: &Config, order: DrainOrder, now: Time) -> Result<Self, Refusal> {
        let plan = config::Drain {
            cells: if order.cells.is_empty() { config.drain.cells.clone() } else { order.cells },
            rate: order.rate.unwrap_or(config.drain.rate),
            timeout: order.timeout.unwrap_or(config.drain.timeout),
            on_stop: false,
        };
        config.check_drain(&plan).map_err(|fault| Refusal::Invalid(fault.cause))?;
        let is_target = |cell: &&config::Cell| {
            config.peer_of(cell).is_some() && (plan.cells.is_empty() || plan.cells.contains(&cell.id))
        };
        Ok(Self {
            report: DrainReport::default(),
            targets: config.cells.iter().filter(is_target).map(|cell| (cell.id, cell.technology)).collect(),
            interval: Duration::from_secs(1) / plan.rate,
            deadline: now + plan.timeout.0,
            ended: None,
            next_move: now,
            pass: Pass { start: now, from: Some(0), ..Pass::default() },
            queued: VecDeque::new(),
            moving: HashMap::new(),
            setbacks: HashMap::new(),
        })
    }

    pub(super) fn call_off(&mut self) {
        self.ended.get_or_insert("the drain was called off");
    }

    /// Makes the requests that are due.
    pub(super) fn step(&mut self, now: Time, mut ask: impl FnMut(Request) -> Ticket) {
        if now >= self.deadline {
            self.ended.get_or_insert("the drain ran out of time");
        }
        if self.ended.is_some() {
            self.queued.clear();
        }
        self.next_move = self.next_move.max(Time(now.0.saturating_sub(SLACK.as_nanos() as u64)));
        while self.next_move <= now
            && self.moving.len() < MOST_AT_ONCE
            && let Some((imsi, cell)) = self.queued.pop_front()
        {
            self.moving.insert(ask(Request::Handover { imsi, cell }), imsi);
            self.next_move = self.next_move + self.interval;
        }
        if !self.queued.is_empty() || self.pass.listing.is_some() || now < self.pass.start {
            return;
        }
        match self.pass.from {
            Some(from) => self.pass.listing = Some(ask(Request::List { from, limit: PAGE })),
            None if !self.moving.is_empty() => {}
            None if self.pass.unsettled => {
                self.pass = Pass { start: now + BETWEEN_PASSES, from: Some(0), ..Pass::default() }
            }
            None => self.finish(),
        }
    }

    pub(super) fn hear(&mut self, ticket: Ticket, reply: Result<Reply, Refusal>) {
        let (imsi, cause) = match (self.moving.remove(&ticket), reply) {
            (None, Ok(Reply::Mobiles { mobiles, next })) if self.pass.listing == Some(ticket) => {
                (self.pass.listing, self.pass.from) = (None, next);
                return mobiles.iter().for_each(|mobile| self.consider(mobile));
            }
            (Some(_), Ok(Reply::Handover { outcome: Outcome::Completed, .. })) => {
                return self.report.moved += 1;
            }
            (Some(_), Ok(Reply::Handover { outcome: Outcome::Failed, .. })) => return self.report.lost += 1,
            (Some(imsi), Ok(Reply::Handover { cause, .. })) => {
                (imsi, cause.unwrap_or_else(|| "cancelled".into()))
            }
            (Some(imsi), Err(refusal)) => (imsi, refusal.to_string()),
            _ => return,
        };
        let setbacks = self.setbacks.entry(imsi).or_default();
        *setbacks = (setbacks.0 + 1, cause);
    }

    fn consider(&mut self, mobile: &MobileView) {
        let (tries, setback) = self
            .setbacks
            .get(&mobile.imsi)
            .map_or((0, None), |(tries, cause)| (*tries, Some(cause.as_str())));
        let cause = match (mobile.state, self.ended) {
            (State::Left, Some(_)) => return,
            (_, Some(ended)) => setback.unwrap_or(ended),
            (State::Unkeyed, None) => "the mobile needs a new key",
            (State::Serving, None) => match self.target(mobile, tries) {
                None => "no peer's cell is in this node's config",
                Some(_) if tries >= TRIES => setback.unwrap_or_default(),
                Some(cell) => {
                    self.pass.unsettled = true;
                    return self.queued.push_back((mobile.imsi, cell));
                }
            },
            // Even one that has left is waited for, since its packets may still pass through here.
            _ => return self.pass.unsettled = true,
        };
        self.pass.left.push((mobile.imsi, cause.into()));
    }

    /// Spreads mobiles over the cells of their own technology, or failing those over all.
    fn target(&self, mobile: &MobileView, tries: usize) -> Option<CellNumber> {
        let has_alike = self.targets.iter().any(|&(_, technology)| technology == mobile.technology);
        let mut fit =
            self.targets.iter().filter(|&&(_, technology)| !has_alike || technology == mobile.technology);
        let place = (mobile.imsi.number() as usize + tries).checked_rem(fit.clone().count())?;
        fit.nth(place).map(|&(cell, _)| cell)
    }

    fn finish(&mut self) {
        let (left, report) = (std::mem::take(&mut self.pass.left), &mut self.report);
        (report.finished, report.left) = (true, left.len() as u64);
        report.imsis = left.iter().take(NAMED).map(|&(imsi, _)| imsi).collect();
        left.into_iter().for_each(|(_, cause)| *report.causes.entry(cause).or_default() += 1);
        self.setbacks = HashMap::new();
    }
}
