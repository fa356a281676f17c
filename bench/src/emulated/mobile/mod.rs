//! An emulated mobile, with its legs at the radios and its anchors at the gateway.

mod acknowledged;
mod downlink;
mod journey;
mod link;
mod motion;
mod negotiation;
mod order;
mod signalling;
mod uplink;

use std::collections::VecDeque;
use std::time::Duration;

use baton::Secret;
use baton::mobile::{MobileSpec, Profile};
use baton::request::MobileView;
use baton_cipher::Direction;
use baton_engine::{Attempt, BearerId, Kind, Number, Time};
use baton_wire::gtpc::Endpoint;
use baton_wire::{GtpSn, Imsi};
use downlink::FirstCopy;
pub(super) use downlink::{Fate, Pending};
use link::Link;
pub(super) use link::LinkId;
use motion::Motion;
use order::Order;
use serde_json::json;
use uplink::Sender;

use super::alarms::Alarm;
use super::env::{Env, LegId};
use super::gateway::{Anchor, Suspension};
use super::radio::{Leg, radio_teid};
use super::setup::Site;
use super::tally::nanos;
use super::tally::{Ledger, Offered};
use crate::report::Phase;

pub(super) struct Mobile {
    pub index: usize,
    imsi: Imsi,
    key: Secret,
    pub flows: Vec<Flow>,
    pub legs: Vec<Leg>,
    serving: LegId,
    latest_target: Option<LegId>,
    /// The latest move, and the latest that a target radio has turned away or released.
    attempt: Attempt,
    refused: Attempt,
    motion: Option<Box<Motion>>,
    pub phase: Phase,
    /// The longest extra silence in the latest move, downlink and uplink.
    silence: [Option<Duration>; 2],
    pub suspension: Suspension,
}

pub(super) struct Flow {
    pub profile: Profile,
    pub anchor: Anchor,
    pub down: Ledger,
    pub up: Ledger,
    links: Vec<Link>,
    order: Order,
    /// A move may yet fill a hole.
    patient: bool,
    /// Holes are timed from no earlier than this.
    timed_from: Time,
    sender: Sender,
    /// Numbers of which a fault destroyed a frame, and which have not been delivered.
    struck: Vec<Number>,
    copies: VecDeque<FirstCopy>,
    last_down: Time,
    last_up: Time,
}

impl Flow {
    fn link(&self, id: LinkId) -> Option<&Link> {
        self.links.iter().find(|link| link.id == id)
    }

    fn next_link(&self) -> LinkId {
        LinkId(self.links.last().map_or(0, |last| last.id.0 + 1))
    }

    /// Notes that a fault destroyed a frame of the packet whose number ends in these 12 bits.
    pub(super) fn strike_number(&mut self, number: Number) {
        let number = self.order.next.nearest(number.0, 12);
        if !number.precedes(self.order.next) && !self.struck.contains(&number) {
            self.struck.push(number);
        }
    }

    /// This number is being delivered, so the struck ones before it are lost for good.
    pub(super) fn settle_strikes(&mut self, delivered: Number) {
        if !self.struck.is_empty() {
            self.down.excuses +=
                self.struck.iter().filter(|number| number.precedes(delivered)).count() as u64;
            self.struck.retain(|number| delivered.precedes(*number));
        }
    }

    /// Losses in both directions, and how many are excused.
    pub(super) fn losses(&mut self) -> (u64, u64) {
        self.settle_strikes(self.order.next + (1 << 30));
        let (down, up) = (self.down.losses(), self.up.losses());
        (down.0 + up.0, down.1 + up.1)
    }
}

impl Mobile {
    /// A mobile as `spec` describes it, and as the first node has accepted it.
    pub(super) fn attach(env: &mut Env, index: usize, spec: &MobileSpec, view: &MobileView) -> Self {
        let site = env.site(spec.cell).expect("the setup chose the cell");
        let flow = |(bearer, view): (&baton::mobile::BearerSpec, &baton::request::BearerView)| {
            let (start, mut link) =
                (bearer.start, Link::new(LinkId(0), site.kind(), &bearer.profile, &spec.key));
            link.iov_ui = spec.iov_ui;
            link.start_at(Number(start.down_frame), Number(start.up_frame));
            let node = Endpoint { address: env.setup.nodes[site.node], teid: view.teid };
            Flow {
                profile: bearer.profile,
                anchor: Anchor::new(
                    bearer.gateway_teid,
                    spec.gateway,
                    node,
                    start.down_gtp_sn.map(GtpSn::new),
                ),
                down: Ledger::default(),
                up: Ledger::default(),
                links: vec![link],
                order: Order::starting_at(Number(start.down)),
                patient: false,
                timed_from: Time(0),
                sender: Sender::starting_at(Number(start.up)),
                struck: Vec::new(),
                copies: VecDeque::new(),
                last_down: Time(0),
                last_up: Time(0),
            }
        };
        let mut mobile = Self {
            index,
            imsi: spec.imsi,
            key: spec.key.clone(),
            flows: spec.bearers.iter().zip(&view.bearers).map(flow).collect(),
            legs: Vec::with_capacity(1),
            serving: LegId(0),
            latest_target: None,
            attempt: Attempt(0),
            refused: Attempt(0),
            motion: None,
            phase: Phase::Steady,
            silence: [None; 2],
            suspension: Suspension::default(),
        };
        let teids: Vec<_> = view.bearers.iter().map(|bearer| bearer.uplink_teid).collect();
        mobile.add_leg(env, Leg::new(LegId(0), index, site, view.tlli, Attempt(0), &teids));
        mobile.serving_leg().set_audible(env, true);
        (0..teids.len()).for_each(|place| mobile.bind(env, LegId(0), place, LinkId(0)));
        mobile
    }

    pub(super) fn is_moving(&self) -> bool {
        self.motion.is_some()
    }

    pub(super) fn site(&self) -> Site {
        self.leg(self.serving).expect("the serving leg is never removed").site
    }

    pub(super) fn leg(&self, id: LegId) -> Option<&Leg> {
        self.legs.iter().find(|leg| leg.id == id)
    }

    pub(super) fn leg_mut(&mut self, id: LegId) -> Option<&mut Leg> {
        self.legs.iter_mut().find(|leg| leg.id == id)
    }

    fn serving_leg(&mut self) -> &mut Leg {
        self.leg_mut(self.serving).expect("the serving leg is never removed")
    }

    fn serving_link(&mut self, place: usize) -> Option<&mut Link> {
        let id = self.serving_leg().channels[place].link?;
        self.flows[place].links.iter_mut().find(|link| link.id == id)
    }

    fn next_leg(&self) -> LegId {
        LegId(self.latest_target.map_or(0, |latest| latest.0) + 1)
    }

    fn add_leg(&mut self, env: &mut Env, leg: Leg) {
        // Legs whose release was lost.
        while let Some(old) = self.legs.iter().find(|old| old.id != self.serving && old.id.0 + 8 < leg.id.0) {
            self.remove_leg(env, old.id);
        }
        env.by_tlli.insert((leg.site.number, leg.tlli), self.index);
        for (place, channel) in leg.channels.iter().enumerate().filter(|_| leg.id.0 > 0) {
            let bearer = BearerId::from_teid(channel.node_teid)
                .map(|(bearer, _)| (env.setup.nodes[leg.site.node], bearer));
            env.by_bearer.extend(bearer.map(|bearer| (bearer, (self.index, place))));
        }
        self.legs.push(leg);
    }

    /// Returns the frames that it never sent, if keystreams are audited.
    pub(super) fn remove_leg(&mut self, env: &mut Env, id: LegId) -> Vec<Pending> {
        let Some(held) = self.leg_mut(id).map(Leg::take_held) else { return Vec::new() };
        env.tally.dropped("radio_queue_discarded", held.len());
        let audited = if env.setup.audit { held } else { VecDeque::new() };
        let unheard =
            audited.into_iter().filter_map(|frame| self.hear(env, id, frame, Fate::Unheard)).collect();
        for leg in self.legs.extract_if(.., |leg| leg.id == id) {
            env.by_tlli.remove(&(leg.site.number, leg.tlli));
            for (bearer, _) in
                leg.channels.iter().filter_map(|channel| BearerId::from_teid(channel.node_teid))
            {
                env.by_bearer.remove(&(env.setup.nodes[leg.site.node], bearer));
            }
        }
        unheard
    }

    fn bind(&mut self, env: &mut Env, leg: LegId, place: usize, link: LinkId) {
        self.bind_for(env, leg, place, link, false);
    }

    /// Makes `link` the flow's link in a leg's cell. A `renumbered` flow starts there from zero.
    fn bind_for(&mut self, env: &mut Env, id: LegId, place: usize, link: LinkId, renumbered: bool) {
        let Some(leg) = self.legs.iter_mut().find(|leg| leg.id == id) else { return };
        leg.channels[place].link = Some(link);
        let (site, tlli, up_teid) = (leg.site, leg.tlli, leg.channels[place].node_teid);
        let flow = &mut self.flows[place];
        flow.links.retain(|known| self.legs.iter().any(|leg| leg.channels[place].link == Some(known.id)));
        let Some(link) = flow.link(link).filter(|_| env.setup.log_keys) else { return };
        let (cipher, key) =
            (link.algorithm.to_string(), hex::encode(&link.key.expose()[..link.algorithm.key_len()]));
        let count = |number: Number| if renumbered { 0 } else { number.0 };
        match link.kind {
            Kind::Gprs => env.tally.keys.gprs.push(json!({
                "tlli": tlli, "sapi": flow.profile.sapi, "cipher": cipher, "key": key, "iov_ui": link.iov_ui,
                "down_count": link.down(), "up_count": link.up,
            })),
            Kind::Lte => env.tally.keys.lte.push(json!({
                "radio": env.setup.addresses.of(site.radio), "teid": radio_teid(self.index, id.0, place), "up_teid": up_teid,
                "cipher": cipher, "key": key, "bearer": flow.profile.bearer_identity(), "sn_bits": flow.profile.sn_bits,
                "down_count": count(flow.order.next), "up_count": count(flow.sender.next),
            })),
            Kind::Tunnel => {}
        }
    }

    /// A packet has come that was `awaited` through a silence.
    fn note_silence(&mut self, env: &Env, direction: Direction, awaited: Offered, silent_since: Time) {
        if awaited.phase == Phase::Duplicating || awaited.note.fresh {
            let expected = silent_since.max(awaited.due + env.setup.round_trip() / 2);
            let longest = &mut self.silence[usize::from(direction == Direction::Up)];
            *longest = (*longest).max(Some(env.now.since(expected)));
        }
    }

    /// Records the latest move's interruption: of the downlink, or of the uplink if there is none.
    pub(super) fn record_interruption(&mut self, env: &mut Env) {
        let [down, up] = std::mem::take(&mut self.silence);
        if let Some(silence) = down.or(up.filter(|_| self.flows[0].last_down == Time(0))) {
            env.tally.time(|times| times.interruption.record(nanos(silence)));
        }
        self.flows.iter_mut().for_each(|flow| flow.copies.clear());
    }

    pub(super) fn ring(&mut self, env: &mut Env, alarm: Alarm) {
        match alarm {
            Alarm::Require(attempt) => self.require(env, attempt),
            Alarm::GapOver(attempt) => self.end_gap(env, attempt),
            Alarm::Grant(attempt) => self.grant(env, attempt),
            Alarm::GrantTimer(attempt) => self.turn_back(env, attempt),
            Alarm::Back(attempt) => self.come_back(env, attempt),
            Alarm::Retransmit(leg) => self.leg_mut(leg).into_iter().for_each(|leg| leg.retransmit(env)),
            Alarm::DeliveryStatus(leg, place) => {
                let bits = self.flows[place].profile.sn_bits;
                self.leg_mut(leg).into_iter().for_each(|leg| leg.report_if_due(env, place, bits));
            }
            Alarm::Hole(place) => self.expire_hole(env, place),
            Alarm::Uplink(attempt, place) => {
                if attempt == self.attempt && self.flows[place].sender.paused {
                    self.resume_uplink(env, place, |_| true);
                }
            }
            Alarm::Xid(place, tries) => self.negotiate(env, place, tries),
            Alarm::T200(place) => self.transmit_acknowledged(env, place),
            Alarm::Unsuspend => self.expire_suspension(env),
        }
    }
}
