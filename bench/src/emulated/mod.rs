//! Everything around the nodes: gateways, radios and mobiles, and the judge of what they receive.
//!
//! Like a node it takes the time as an argument, so it runs alike on a real port and in a simulation.
//! It learns a flow's method only from the signalling, and its verdicts only from what arrives.

mod alarms;
mod dispatch;
mod env;
mod gateway;
mod itinerary;
mod mobile;
mod net;
mod radio;
pub(crate) mod sessions;
mod setup;
mod tally;

use std::iter::Peekable;
use std::time::Duration;

use baton::request::MobileView;
use baton_cipher::{Ciphers, Direction};
use baton_engine::{BURST, Kind, Packet, Time};
use baton_io::{Neighbours, Port};
use env::{Airborne, Env};
use itinerary::Itinerary;
use mobile::{Fate, Mobile, Pending};
use net::Net;
pub use setup::Scope;
pub(crate) use setup::{RadioFaults, RadioModel, Setup, Site};
pub(crate) use tally::{Keys, Tally};
use tally::{Note, Offered};

use crate::load::traffic::{Contents, Due};

/// The load, in order of time.
pub(crate) type Load = Box<dyn Iterator<Item = Due> + Send>;

pub(crate) struct World {
    env: Env,
    mobiles: Vec<Mobile>,
    itinerary: Itinerary,
    load: Peekable<Load>,
    /// When the load began.
    start: Option<Time>,
    received: Vec<Packet>,
    /// Frames that mobiles have heard, which are deciphered together.
    pending: Vec<Pending>,
    /// The time from a path switch in which the gateway's packets count as fresh.
    fresh_for: Duration,
}

impl World {
    pub(crate) fn new(
        setup: Setup,
        contents: Contents,
        load: Load,
        ciphers: Ciphers,
        neighbours: Neighbours,
    ) -> Self {
        let mut tally = Tally::default();
        tally.keys.gateways = vec![setup.gateway(0), setup.gateway(1)];
        Self {
            mobiles: Vec::with_capacity(setup.mobiles()),
            itinerary: Itinerary::new(&setup),
            load: load.peekable(),
            start: None,
            received: Vec::with_capacity(BURST),
            pending: Vec::new(),
            fresh_for: setup.timers().marker.0,
            env: Env {
                now: Time(0),
                sites: setup.sites(),
                random: fastrand::Rng::with_seed(setup.seed),
                setup,
                contents,
                net: Net::new(ciphers, neighbours),
                air: Default::default(),
                alarms: Default::default(),
                tally,
                by_tlli: Default::default(),
                by_bearer: Default::default(),
                ended: Vec::new(),
            },
        }
    }

    /// Adds the next mobiles, as the first node answered when it was given their `Setup::mobile_spec`.
    pub(crate) fn attach(&mut self, views: &[MobileView]) {
        for view in views {
            let (index, spec) = (self.mobiles.len(), self.env.setup.mobile_spec(self.mobiles.len()));
            self.mobiles.push(Mobile::attach(&mut self.env, index, &spec, view));
        }
    }

    /// Starts the load and the moves. Every mobile must be attached.
    pub(crate) fn start(&mut self, now: Time) {
        self.start = Some(now);
    }

    pub(crate) fn setup(&self) -> &Setup {
        &self.env.setup
    }

    pub(crate) fn tally(&mut self) -> &mut Tally {
        &mut self.env.tally
    }

    /// The cell that a mobile is in.
    pub(crate) fn site_of(&self, mobile: usize) -> Site {
        self.mobiles[mobile].site()
    }

    fn place_of(&self, bearer: usize) -> (usize, usize) {
        (bearer / self.env.setup.bearers_per_mobile, bearer % self.env.setup.bearers_per_mobile)
    }

    /// Does a bounded amount of whatever is due. False if there was nothing.
    pub(crate) fn turn(&mut self, now: Time, port: &mut dyn Port) -> bool {
        self.env.now = now;
        let mut received = std::mem::take(&mut self.received);
        // Twice what is sent in a turn, since a packet may come back as two copies.
        let (mut work, mut backlogged) = (0, false);
        for _ in 0..2 {
            port.receive(&mut received);
            (work, backlogged) = (work + received.len(), received.len() == BURST);
            for frame in received.drain(..) {
                self.dispatch(&frame);
                port.pool().give(frame);
            }
            if !backlogged {
                break;
            }
        }
        self.received = received;
        work += self.cross_air();
        if self.env.air.front().is_none_or(|(at, ..)| *at > now) {
            work += self.ring_alarms(backlogged);
        }
        if let Some(start) = self.start {
            self.itinerary.advance(&mut self.env, &mut self.mobiles, start);
            work += self.offer(start);
        }
        work += self.cross_air() + self.env.net.queued();
        self.env.net.flush(port);
        work > 0
    }

    fn offer(&mut self, start: Time) -> usize {
        let mut offered = 0;
        while offered < BURST
            && self.env.net.queued() < 4 * BURST
            && let Some(Due { at, id, bearer, direction }) =
                self.load.next_if(|next| start + next.at <= self.env.now)
        {
            let ((index, place), due, env) = (self.place_of(bearer), start + at, &mut self.env);
            let (now, mobile) = (env.now, &mut self.mobiles[index]);
            let flow = &mut mobile.flows[place];
            let fresh = direction == Direction::Down
                && flow.anchor.switched.is_some_and(|at| now < at + self.fresh_for);
            let packet = Offered {
                id,
                due,
                phase: mobile.phase,
                struck: false,
                note: Note { left_radio: due, fresh },
            };
            env.tally.time(|times| times.generator_lag.record(tally::nanos(now.since(due))));
            offered += 1;
            if direction == Direction::Down {
                env.tally.score.offer(&mut flow.down, packet);
                mobile.offer_downlink(env, place, id);
            } else {
                env.tally.score.offer(&mut flow.up, packet);
                mobile.offer_uplink(env, place, id);
            }
        }
        offered
    }

    fn cross_air(&mut self) -> usize {
        let (now, mut crossed) = (self.env.now, 0);
        while crossed < 3 * BURST
            && let Some((_, index, leg, what)) = self.env.air.pop_front_if(|(at, ..)| *at <= now)
        {
            crossed += 1;
            let is_data = match &what {
                Airborne::Down(frame) => !self.mobiles[index].is_control(leg, frame),
                Airborne::Up(_) => true,
                _ => false,
            };
            if !is_data || self.pending.len() >= 2 * BURST {
                self.decipher();
            }
            let (env, mobile) = (&mut self.env, &mut self.mobiles[index]);
            match what {
                Airborne::Down(frame) => {
                    let bits = mobile.flows[frame.flow].profile.sn_bits;
                    if let Some(leg) = mobile.leg_mut(leg).filter(|leg| leg.site.kind() == Kind::Lte) {
                        leg.delivered(env, &frame, bits);
                    }
                    let struck = env.draws(env.setup.faults.loss) && mobile.is_exposed(leg, &frame);
                    env.tally.dropped("fault_radio_loss", struck.into());
                    self.pending.extend(mobile.hear(
                        env,
                        leg,
                        frame,
                        if struck { Fate::Struck } else { Fate::Heard },
                    ));
                }
                Airborne::Command(attempt, command) => mobile.obey(env, attempt, command),
                Airborne::Release => self.pending.extend(mobile.remove_leg(env, leg)),
                Airborne::Up(pdu) => mobile.reach_radio(env, leg, pdu),
                Airborne::Commanded(attempt) => mobile.commanded(env, leg, attempt),
            }
        }
        self.decipher();
        crossed
    }

    fn decipher(&mut self) {
        if self.pending.is_empty() {
            return;
        }
        let jobs = self.pending.iter_mut();
        self.env.net.ciphers.apply(jobs.filter_map(|heard| {
            Some(heard.ciphering.as_ref()?.job(Direction::Down, &mut heard.frame.bytes))
        }));
        for pending in self.pending.drain(..) {
            self.mobiles[pending.mobile].deciphered(&mut self.env, pending);
        }
    }

    fn ring_alarms(&mut self, backlogged: bool) -> usize {
        let mut rung = 0;
        while rung < BURST
            && let Some((index, alarm)) = self.env.alarms.take_due(self.env.now, backlogged)
        {
            self.mobiles[index].ring(&mut self.env, alarm);
            rung += 1;
        }
        rung
    }

    /// When something is next due, if no frame comes first.
    pub(crate) fn next_due(&mut self) -> Time {
        let planned = [self.load.peek().map(|due| due.at), self.itinerary.next_due(&self.env.setup)];
        let planned = planned.into_iter().flatten().filter_map(|after| Some(self.start? + after));
        planned.chain(self.env.air.front().map(|(at, ..)| *at)).fold(self.env.alarms.next(), Time::min)
    }

    /// Whether every packet has been offered.
    pub(crate) fn has_offered_all(&mut self) -> bool {
        self.load.peek().is_none()
    }

    /// Whether every packet is accounted for and every move has ended.
    pub(crate) fn is_settled(&mut self) -> bool {
        let handovers = self.env.tally.handovers;
        let moving = handovers.attempted - handovers.completed - handovers.cancelled - handovers.failed;
        self.has_offered_all()
            && self.itinerary.is_finished()
            && moving + self.env.tally.owed == 0
            && self.env.air.is_empty()
    }

    /// One mobile's losses that no fault excuses, with when the first of them was due.
    pub(crate) fn unexcused(&mut self, mobile: usize) -> (u64, Option<Time>) {
        let flows = &mut self.mobiles[mobile].flows;
        let count = flows.iter_mut().map(|flow| flow.losses()).map(|(lost, excused)| lost - excused).sum();
        (
            count,
            flows
                .iter()
                .flat_map(|flow| flow.down.unexcused().chain(flow.up.unexcused()))
                .map(|packet| packet.due)
                .min(),
        )
    }

    /// Gives up on whatever has not arrived or ended.
    pub(crate) fn finish(mut self) -> Tally {
        for mobile in &mut self.mobiles {
            mobile.give_up(&mut self.env);
            mobile.record_interruption(&mut self.env);
            let imsi = || self.env.setup.mobile_spec(mobile.index).imsi;
            for flow in &mut mobile.flows {
                flow.losses();
                let lost = self.env.tally.score.close(&flow.down) + self.env.tally.score.close(&flow.up);
                self.env.tally.unexcused.extend((lost > 0).then(|| (imsi(), lost)));
            }
        }
        self.env.tally.dropped("bench_unsent", self.env.net.unsent as usize);
        self.env.tally
    }
}
