//! Which UE is handed over when, and where to.

use std::time::Duration;

use baton_engine::Time;

use super::cells::Site;
use super::env::Env;
use super::radio::Ran;
use super::setup::Setup;

pub(super) struct Itinerary {
    order: Vec<u32>,
    /// How many handovers each UE has waiting for its last to end.
    waiting: Vec<u32>,
    /// Where each UE was before its last handover.
    previous: Vec<Option<Site>>,
    first: Duration,
    span: Duration,
    planned: u64,
    begun: u64,
    /// Handovers not yet given to a UE. A ping-pong takes the last of them.
    unassigned: u64,
    /// Given to a UE, and not yet ended.
    open: u64,
}

impl Itinerary {
    pub(super) fn new(setup: &Setup) -> Self {
        let mut order: Vec<u32> = (0..setup.mobiles() as u32).collect();
        fastrand::Rng::with_seed(!setup.seed).shuffle(&mut order);
        let (first, span) = setup.handover_span();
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

    /// When the next handover is due, since the load began.
    pub(super) fn next_due(&self, setup: &Setup) -> Option<Duration> {
        let wave = self.begun - self.begun % setup.storm.max(1);
        (self.unassigned > 0).then(|| self.first + self.span.mul_f64(wave as f64 / self.planned as f64))
    }

    pub(super) fn advance(&mut self, env: &mut Env, ran: &mut Ran, start: Time) {
        for (ue, completed) in std::mem::take(&mut env.referee.ended) {
            let was_ours = self.waiting[ue] > 0;
            if was_ours {
                (self.waiting[ue], self.open) = (self.waiting[ue] - 1, self.open - 1);
            }
            let back =
                self.previous[ue].filter(|_| was_ours && completed && env.draws(env.setup.faults.ping_pong));
            if back.is_some() && self.waiting[ue] == 0 && self.unassigned > 0 {
                self.assign(ue);
            }
            if self.waiting[ue] > 0 && !env.referee.is_moving(ue) {
                self.start(env, ran, ue, back);
            }
        }
        for _ in 0..64 {
            if self.next_due(&env.setup).is_none_or(|due| start + due > env.now) {
                break;
            }
            let ue = self.order[(self.begun % self.order.len() as u64) as usize] as usize;
            self.begun += 1;
            self.assign(ue);
            if !env.referee.is_moving(ue) {
                self.start(env, ran, ue, None);
            }
        }
    }

    fn assign(&mut self, ue: usize) {
        (self.unassigned, self.open) = (self.unassigned - 1, self.open + 1);
        self.waiting[ue] += 1;
    }

    fn start(&mut self, env: &mut Env, ran: &mut Ran, ue: usize, target: Option<Site>) {
        let (here, scope) = (ran.site_of(ue), env.setup.scope);
        let neighbours: Vec<_> = env
            .sites
            .iter()
            .filter(|site| here.leads_to(site, scope) && env.setup.admits(ue, site))
            .copied()
            .collect();
        let target = target
            .or_else(|| env.random.choice(neighbours))
            .expect("every cell has a neighbour of each kind");
        self.previous[ue] = Some(here);
        ran.decide_on_handover(env, ue, target);
    }
}
