//! The parties together on one port: it brings each its messages, its timers and its load.

use std::iter::Peekable;

use baton_cipher::{Ciphers, Direction};
use baton_engine::{BURST, Packet, Time};
use baton_io::{Neighbours, Port};
use baton_wire::datagram::{Datagram, Usual};
use baton_wire::{gtpu, ns};

use super::air::{Channel, Down, Message};
use super::alarms::Alarm;
use super::cells::Site;
use super::depth::Depth;
use super::env::Env;
use super::gateway::Core;
use super::itinerary::Itinerary;
use super::net::Net;
use super::radio::Ran;
use super::referee::{Referee, Tally};
use super::setup::Setup;
use super::subscription::{Attachment, Subscription};
use super::ue::Ues;
use crate::load::traffic::{Contents, Due};

/// The load, in order of time.
pub(crate) type Load = Box<dyn Iterator<Item = Due> + Send>;

pub(crate) struct World {
    env: Env,
    ues: Ues,
    ran: Ran,
    core: Core,
    itinerary: Itinerary,
    load: Peekable<Load>,
    /// When the load began.
    start: Option<Time>,
    received: Vec<Packet>,
    /// The UE and flow of each packet among those.
    addressees: Vec<(usize, usize)>,
    due: Vec<Due>,
}

impl World {
    pub(crate) fn new(
        setup: Setup,
        contents: Contents,
        load: Load,
        ciphers: Ciphers,
        neighbours: Neighbours,
    ) -> Self {
        let mut env = Env::new(setup, contents, Net::new(ciphers, neighbours));
        Self {
            ues: Ues::default(),
            ran: Ran::new(&mut env),
            core: Core::new(&env.setup),
            itinerary: Itinerary::new(&env.setup),
            load: load.peekable(),
            start: None,
            received: Vec::with_capacity(BURST),
            addressees: Vec::with_capacity(BURST),
            due: Vec::with_capacity(BURST),
            env,
        }
    }

    /// Adds the next of `Subscription::all`, as the first node has accepted it.
    pub(crate) fn attach(&mut self, subscription: &Subscription, attachment: &Attachment) {
        let env = &mut self.env;
        env.referee.attach(subscription);
        self.core.attach(env, subscription, attachment);
        self.ran.attach(env, subscription, attachment);
        self.ues.attach(env, subscription);
    }

    /// Starts the load and the handovers. Every UE must be attached.
    pub(crate) fn start(&mut self, now: Time) {
        self.start = Some(now);
    }

    pub(crate) fn setup(&self) -> &Setup {
        &self.env.setup
    }

    pub(crate) fn referee(&mut self) -> &mut Referee {
        &mut self.env.referee
    }

    pub(crate) fn tally(&mut self) -> &mut Tally {
        &mut self.env.referee.tally
    }

    /// The cell that a UE is in.
    pub(crate) fn site_of(&self, ue: usize) -> Site {
        self.ran.site_of(ue)
    }

    /// Has a UE's radio ask for a handover, unless one is under way.
    pub(crate) fn hand_over(&mut self, ue: usize, target: Site) {
        if !self.env.referee.is_moving(ue) {
            self.ran.decide_on_handover(&mut self.env, ue, target);
        }
    }

    /// Does a bounded amount of whatever is due. False if there was nothing.
    pub(crate) fn turn(&mut self, now: Time, port: &mut dyn Port) -> bool {
        self.env.advance(now);
        let (mut work, backlogged) = self.receive(port);
        work += self.core.catch_up(&mut self.env) + self.cross_air();
        if self.env.air.next_due() > now {
            work += self.ring_alarms(backlogged);
        }
        if let Some(start) = self.start {
            self.itinerary.advance(&mut self.env, &mut self.ran, start);
            work += self.offer(start);
        }
        work += self.cross_air() + self.env.net.queued();
        self.env.net.flush(port);
        work > 0
    }

    /// Returns how many frames came, and whether more are waiting.
    fn receive(&mut self, port: &mut dyn Port) -> (usize, bool) {
        let mut received = std::mem::take(&mut self.received);
        let (mut frames, mut backlogged) = (0, false);
        // Twice what is sent in a turn, since a packet may come back as two copies.
        for _ in 0..2 {
            port.receive(&mut received);
            (frames, backlogged) = (frames + received.len(), received.len() == BURST);
            self.prefetch(&received);
            for frame in received.drain(..) {
                self.dispatch(&frame);
                port.pool().give(frame);
                self.pass_signals();
            }
            if !backlogged {
                break;
            }
        }
        self.received = received;
        (frames, backlogged)
    }

    fn prefetch(&mut self, frames: &[Packet]) {
        let Self { ran, ues, env, addressees, .. } = self;
        addressees.clear();
        addressees.extend(frames.iter().filter_map(|frame| ran.addressee(&Usual::parse(frame)?)));
        Depth::descend(addressees, |&(ue, flow), depth| {
            ran.prefetch(ue, depth);
            ues.prefetch(ue, flow, depth);
            env.referee.prefetch(ue, flow, depth);
        });
    }

    fn dispatch(&mut self, frame: &[u8]) {
        let Ok((datagram, range)) = Datagram::parse(frame) else { return };
        let (env, payload) = (&mut self.env, &frame[range]);
        let understood = match datagram.destination_port {
            ns::PORT => self.ran.on_gb(env, &datagram, payload),
            gtpu::PORT if payload.get(1) == Some(&(gtpu::Message::EchoRequest as u8)) => {
                env.net.answer_echo(&datagram, payload)
            }
            gtpu::PORT if self.core.is_at(datagram.destination) => {
                self.core.on_gtp_u(env, &datagram, payload)
            }
            gtpu::PORT => self.ran.on_gtp_u(env, payload),
            _ => self.core.on_gtp_c(env, &datagram, payload),
        };
        env.dropped("bench_not_understood", understood.is_none().into());
    }

    fn offer(&mut self, start: Time) -> usize {
        let Self { env, core, load, due, .. } = self;
        let room = BURST.min((4 * BURST).saturating_sub(env.net.queued()));
        let next = || load.next_if(|next| start + next.at + env.setup.generator_delay <= env.now);
        due.extend(std::iter::from_fn(next).take(room));
        Depth::descend(due, |due, depth| {
            let (ue, flow) = env.setup.place_of(due.bearer);
            env.referee.prefetch(ue, flow, depth);
            match due.direction {
                Direction::Down => core.prefetch(ue, flow, depth),
                Direction::Up => self.ues.prefetch(ue, flow, depth),
            }
        });
        let offered = due.len();
        for due in due.drain(..) {
            let (ue, flow) = env.setup.place_of(due.bearer);
            env.referee.offer(ue, &due, start);
            match due.direction {
                Direction::Down => core.offer(env, ue, flow, due.id),
                Direction::Up => self.ues.offer(env, ue, flow, due.id),
            }
        }
        offered
    }

    fn cross_air(&mut self) -> usize {
        let mut crossed = 0;
        while crossed < 3 * BURST
            && let Some((channel, message)) = self.env.air.next_arrival(self.env.now)
        {
            self.deliver(channel, message);
            self.pass_signals();
            crossed += 1;
        }
        self.ues.decipher(&mut self.env);
        crossed
    }

    fn pass_signals(&mut self) {
        while let Some((channel, message)) = self.env.air.next_signal() {
            self.deliver(channel, message);
        }
    }

    fn deliver(&mut self, channel: Channel, message: Message) {
        match message {
            Message::Up(message) => self.ran.hear(&mut self.env, channel, message),
            Message::Down(message) => {
                if let Down::Pdu(frame) = &message {
                    self.ran.transmitted(&mut self.env, channel, frame);
                }
                self.ues.hear(&mut self.env, channel, message);
            }
        }
    }

    fn ring_alarms(&mut self, backlogged: bool) -> usize {
        let mut rung = 0;
        while rung < BURST
            && let Some((ue, alarm)) = self.env.alarms.take_due(self.env.now, backlogged)
        {
            match alarm {
                Alarm::Ue(timer) => self.ues.ring(&mut self.env, ue, timer),
                Alarm::Radio(timer) => self.ran.ring(&mut self.env, ue, timer),
                Alarm::Suspension => self.core.expire_suspension(&mut self.env, ue),
            }
            self.pass_signals();
            rung += 1;
        }
        rung
    }

    /// When something is next due, if no frame comes first.
    pub(crate) fn next_due(&mut self) -> Time {
        let planned = [
            self.load.peek().map(|due| due.at + self.env.setup.generator_delay),
            self.itinerary.next_due(&self.env.setup),
        ];
        let planned = planned.into_iter().flatten().filter_map(|after| Some(self.start? + after));
        planned.chain([self.env.air.next_due(), self.core.next_due()]).fold(self.env.alarms.next(), Time::min)
    }

    /// Whether every packet has been offered.
    pub(crate) fn has_offered_all(&mut self) -> bool {
        self.load.peek().is_none()
    }

    /// Whether every packet is accounted for and every handover has ended.
    pub(crate) fn is_settled(&mut self) -> bool {
        self.has_offered_all()
            && self.itinerary.is_finished()
            && self.env.referee.tally.is_settled()
            && self.env.air.next_due() == Time::NEVER
    }

    /// Gives up on whatever has not arrived or ended.
    pub(crate) fn finish(mut self) -> Tally {
        self.env.dropped("bench_unsent", self.env.net.unsent as usize);
        self.env.dropped("gateway_session_left_behind", self.core.sessions_left_behind());
        self.env.referee.finish()
    }
}
