//! What a bearer holds, and which link it uses on which channel.

use std::collections::VecDeque;
use std::time::Duration;

use baton::mobile::Profile;
use baton_engine::{Kind, Number, Time, Window};
use baton_wire::llc::Control;

use crate::emulated::air::{Carries, Channel, Message, Up, Uplink};
use crate::emulated::alarms::{Alarm, UeTimer};
use crate::emulated::env::Env;
use crate::emulated::net::Ciphering;
use crate::emulated::referee::LinkKey;
use crate::emulated::subscription::Subscription;
use crate::emulated::ue::keys::{RootKey, bearer_input};
use crate::emulated::ue::link::{Link, LinkId};
use crate::emulated::ue::llc;
use crate::emulated::ue::order::Order;
use crate::load::traffic::PacketId;

/// T200 and T201, beyond the modelled delays.
const RETRANSMISSION: Duration = Duration::from_millis(100);

pub(in crate::emulated::ue) struct Bearer {
    pub flow: usize,
    pub profile: Profile,
    /// The serving channel, then the latest two others. Frames of an older one are no longer heard.
    pub(super) bindings: [Binding; 3],
    pub(super) links: Vec<Link>,
    /// The UE has left its serving cell, and is in no other.
    pub is_away: bool,
    pub order: Order,
    /// A handover may yet fill a hole.
    pub(super) is_patient: bool,
    /// Holes are timed from no earlier than this.
    pub(super) timed_from: Time,
    /// The next uplink packet's number.
    pub up_next: Number,
    pub(super) retained: VecDeque<Sent>,
    /// The uplink waits during a handover.
    pub is_paused: bool,
    pub waiting: VecDeque<PacketId>,
    /// Its QoS has no use for a late packet, so none waits.
    pub(super) discards_uplink: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Binding {
    pub channel: Channel,
    pub link: LinkId,
    pub flag: Flag,
}

/// What the duplicate flag means on a channel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flag {
    /// There is no handover, so it is an error.
    Stray,
    /// The first frame that has it resets the MS to this link.
    Awaited(LinkId),
    /// The handover lasts until a frame comes without it.
    Obeyed,
}

#[derive(Clone, Copy)]
pub(super) struct Sent {
    pub number: Number,
    pub id: PacketId,
    pub at: Time,
}

impl Bearer {
    pub(in crate::emulated::ue) fn prefetch_links(&self) {
        self.links.iter().for_each(baton_cipher::prefetch);
    }

    pub(in crate::emulated::ue) fn new(
        env: &mut Env,
        channel: Channel,
        flow: usize,
        subscription: &Subscription,
    ) -> Self {
        let (profile, start) = (subscription.bearers[flow].profile, subscription.bearers[flow].start);
        let key = RootKey(subscription.key.clone());
        let mut link = Link {
            iov_ui: subscription.iov_ui,
            ..Link::new(LinkId(0), subscription.home.kind(), &profile, &key)
        };
        // Acknowledged mode always counts from zero.
        if link.abm.is_none() {
            (link.received, link.up) = (Window::new(Number(start.down_frame)), Number(start.up_frame));
        }
        let bearer = Self {
            flow,
            profile,
            bindings: [Binding { channel, link: link.id, flag: Flag::Stray }; 3],
            links: vec![link],
            is_away: false,
            order: Order::starting_at(Number(start.down)),
            is_patient: false,
            timed_from: Time(0),
            up_next: Number(start.up),
            retained: VecDeque::new(),
            is_paused: false,
            waiting: VecDeque::new(),
            discards_uplink: subscription.bearers[flow].discards_uplink,
        };
        bearer.log_key(env, 0, false);
        bearer
    }

    pub(in crate::emulated::ue) fn serving(&self) -> Channel {
        self.bindings[0].channel
    }

    /// Whether the UE can answer what it hears on this channel.
    pub(super) fn is_on(&self, channel: Channel) -> bool {
        channel == self.serving() && !self.is_away
    }

    pub(super) fn binding(&self, channel: Channel) -> Option<Binding> {
        self.bindings.iter().find(|binding| binding.channel == channel).copied()
    }

    /// Every bound link has a place in `links`.
    pub(super) fn place_of(&self, link: LinkId) -> Option<usize> {
        self.links.iter().position(|known| known.id == link)
    }

    pub(super) fn serving_link(&mut self) -> &mut Link {
        let place = self.place_of(self.bindings[0].link).expect("a bound link is kept");
        &mut self.links[place]
    }

    pub(super) fn next_link(&self) -> LinkId {
        LinkId(self.links.last().map_or(0, |last| last.id.0 + 1))
    }

    /// Forgets the links that no channel uses.
    pub(super) fn prune(&mut self) {
        let uses = |binding: &Binding, link| binding.link == link || binding.flag == Flag::Awaited(link);
        self.links.retain(|link| self.bindings.iter().any(|binding| uses(binding, link.id)));
    }

    /// Logs the link of a binding, for a capture. A `renumbered` bearer starts there from zero.
    pub(super) fn log_key(&self, env: &mut Env, binding: usize, renumbered: bool) {
        let Binding { channel, link, .. } = self.bindings[binding];
        let Some(link) = self.place_of(link).filter(|_| env.setup.log_keys) else { return };
        let Link { kind, algorithm, ref key, iov_ui, ref received, up, .. } = self.links[link];
        let counts = match kind {
            Kind::Gprs => (received.end(), up),
            _ if renumbered => (Number(0), Number(0)),
            _ => (self.order.next, self.up_next),
        };
        let (profile, bearer) = (&self.profile, bearer_input(self.profile.nsapi));
        let link = LinkKey { kind, profile, algorithm, key, iov_ui, bearer, counts };
        env.referee.tally.keys.log(channel, self.flow, link);
    }

    pub(in crate::emulated::ue) fn alarm(&self, env: &mut Env, after: Duration, timer: UeTimer) {
        env.alarm(self.serving().ue, after, Alarm::Ue(timer));
    }

    /// Starts the timer of a command or of I frames, and returns when it runs out.
    pub(super) fn await_answer(&self, env: &mut Env, timer: UeTimer) -> Time {
        let wait = RETRANSMISSION + env.setup.round_trip();
        self.alarm(env, wait, timer);
        env.now + wait
    }

    pub(super) fn transmit(
        &self,
        env: &mut Env,
        bytes: Vec<u8>,
        ciphering: Option<Ciphering>,
        carries: Carries,
    ) {
        let pdu = Uplink { flow: self.flow, bytes, ciphering, carries };
        env.transmit(self.serving(), Message::Up(Up::Pdu(pdu)));
    }

    /// Sends an S or a U frame.
    pub(super) fn transmit_control(
        &self,
        env: &mut Env,
        response: bool,
        control: Control,
        information: &[u8],
        carries: Carries,
    ) {
        let frame =
            llc::frame(&mut env.net, self.profile.sapi, response, control, |frame| frame.extend(information));
        self.transmit(env, frame, None, carries);
    }
}
