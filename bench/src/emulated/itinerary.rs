//! Which mobile moves when, and where to.

use std::time::Duration;

use baton_engine::{Kind, Time};

use super::env::Env;
use super::mobile::Mobile;
use super::setup::{Scope, Setup, Site};

/// Moves begin after this share of the run, so that every bearer is first seen steady.
const LEAD: f64 = 0.1;

pub(super) struct Itinerary {
    order: Vec<u32>,
    /// How many moves each mobile has waiting for its last to end.
    waiting: Vec<u32>,
    /// Where each mobile was before its last move.
    previous: Vec<Option<Site>>,
    first: Duration,
    span: Duration,
    planned: u64,
    begun: u64,
    /// Moves not yet given to a mobile. A ping-pong takes the last of them.
    unassigned: u64,
    /// Given to a mobile, and not yet ended.
    open: u64,
}

impl Itinerary {
    pub(super) fn new(setup: &Setup) -> Self {
        let mut order: Vec<u32> = (0..setup.mobiles() as u32).collect();
        fastrand::Rng::with_seed(!setup.seed).shuffle(&mut order);
        // The last move should end while packets still flow.
        let one_move = setup.radio.gap + setup.radio.access(Kind::Gprs) * 2 + 3 * setup.round_trip();
        let first = setup.duration.mul_f64(LEAD);
        let span = (setup.duration - 2 * first).min((setup.duration - first).saturating_sub(one_move));
        let (waiting, previous) = (vec![0; order.len()], vec![None; order.len()]);
        Self {
            order,
            waiting,
            previous,
            first,
            span,
            planned: setup.handovers,
            begun: 0,
            unassigned: setup.handovers,
            open: 0,
        }
    }

    pub(super) fn is_finished(&self) -> bool {
        self.unassigned + self.open == 0
    }

    /// When the next move is due, since the load began.
    pub(super) fn next_due(&self, setup: &Setup) -> Option<Duration> {
        let wave = self.begun - self.begun % setup.storm.max(1);
        (self.unassigned > 0).then(|| self.first + self.span.mul_f64(wave as f64 / self.planned as f64))
    }

    pub(super) fn advance(&mut self, env: &mut Env, mobiles: &mut [Mobile], start: Time) {
        for (index, completed) in std::mem::take(&mut env.ended) {
            let was_ours = self.waiting[index] > 0;
            if was_ours {
                (self.waiting[index], self.open) = (self.waiting[index] - 1, self.open - 1);
            }
            let back = self.previous[index]
                .filter(|_| was_ours && completed && env.draws(env.setup.faults.ping_pong));
            if back.is_some() && self.waiting[index] == 0 && self.unassigned > 0 {
                self.assign(index);
            }
            if self.waiting[index] > 0 && !mobiles[index].is_moving() {
                self.start(env, &mut mobiles[index], back);
            }
        }
        for _ in 0..64 {
            if self.next_due(&env.setup).is_none_or(|due| start + due > env.now) {
                break;
            }
            let index = self.order[(self.begun % self.order.len() as u64) as usize] as usize;
            self.begun += 1;
            self.assign(index);
            if !mobiles[index].is_moving() {
                self.start(env, &mut mobiles[index], None);
            }
        }
    }

    fn assign(&mut self, mobile: usize) {
        (self.unassigned, self.open) = (self.unassigned - 1, self.open + 1);
        self.waiting[mobile] += 1;
    }

    fn start(&mut self, env: &mut Env, mobile: &mut Mobile, target: Option<Site>) {
        let here = mobile.site();
        let is_candidate = |site: &&Site| {
            site.number != here.number
                && match env.setup.scope {
                    // One cell of each technology, so that the simplest run has just two.
                    Scope::BetweenNodes => site.node != here.node && (site.number.0 - 2) % 6 < 2,
                    Scope::WithinNode => site.node == here.node && site.radio != here.radio,
                    // The third cell has a radio to itself.
                    Scope::WithinBss if (here.number.0 - 2) % 6 >= 4 => site.node == here.node,
                    Scope::WithinBss => site.radio == here.radio,
                    Scope::Any => true,
                }
        };
        let candidates: Vec<_> = env.sites.iter().filter(is_candidate).copied().collect();
        let target = target
            .or_else(|| env.random.choice(candidates))
            .expect("every cell has a neighbour of each kind");
        self.previous[mobile.index] = Some(here);
        mobile.start_move(env, target);
    }
}
