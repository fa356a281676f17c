//! A radio's context for one UE in one cell: it queues downlink, passes uplink on, and reports.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use baton::mobile::source_port;
use baton::radio::{Message as Signalling, Signal};
use baton_engine::{Attempt, DownlinkStatus, Kind, Number};
use baton_wire::bssgp::UlUnitdata;
use baton_wire::gtpu::{self, Extensions, Header, PdcpNumber};
use baton_wire::{Teid, Tlli, llc, ns};

use super::bssgp::Speaker;
use super::delivery::{self, Delivery, Due};
use crate::emulated::air::{Carries, Channel, Down, Frame, Message, Uplink, Usf};
use crate::emulated::alarms::{Alarm, RadioTimer};
use crate::emulated::cells::Site;
use crate::emulated::env::Env;
use crate::emulated::net::{Ciphering, put};
use crate::emulated::tunnels::radio_teid;

/// In a fade, this share of PDUs needs another try, which takes this long.
const FADE_SHARE: f64 = 1.0 / 3.0;
const RETRANSMISSION: Duration = Duration::from_millis(30);

/// The most frames that a radio holds for a UE that cannot hear it.
const QUEUE: usize = 32_768;

/// The most frames of one N-PDU that can precede another.
const LEAD_IN: usize = 15;

pub(super) struct Context {
    pub channel: Channel,
    /// Its part of the radio's TEIDs.
    pub slot: u8,
    pub site: Site,
    pub tlli: Tlli,
    /// In a GSM cell.
    pub usf: Option<Usf>,
    pub flows: Vec<Flow>,
    pub presence: Presence,
    audible: bool,
    held: VecDeque<Frame>,
    /// The UE is at the cell's edge.
    pub fading: bool,
    faded_down: Vec<Frame>,
    faded_up: Vec<Uplink>,
    /// What the radio has said of the UE's latest departure, to repeat if asked.
    pub departure: Option<(Attempt, Vec<Signalling>)>,
}

/// How far the UE has come into a cell.
#[derive(PartialEq)]
pub(super) enum Presence {
    /// A slow radio is still finding room.
    Admitting,
    Expected,
    /// It waits for its uplink grant.
    Accessing,
    /// With what the radio said of its arrival, to repeat if asked. It may have left since.
    Arrived(Signalling),
    /// It has been here from the start.
    Attached,
}

pub(super) struct Flow {
    node_teid: Teid,
    /// Its uplink has N-PDU numbers in the tunnel's header.
    is_numbered: bool,
    delivery: Delivery,
    /// The latest frames that crossed the air, under `bss-frames`.
    lead_in: Option<VecDeque<Vec<u8>>>,
    /// The radio no longer takes uplink.
    pub up_stopped: bool,
    /// The number after the last uplink packet that the radio acknowledged.
    pub up_acknowledged: Option<Number>,
}

impl Context {
    /// `teids` are where the node takes each flow's uplink.
    pub(super) fn new(
        env: &mut Env,
        channel: Channel,
        slot: u8,
        site: Site,
        tlli: Tlli,
        teids: &[Teid],
    ) -> Self {
        let flow = |(bearer, &node_teid): (usize, &Teid)| {
            let profile = env.setup.profile_of(bearer);
            let is_numbered = site.kind() == Kind::Tunnel && profile.tracks_sequence(site.technology);
            let delivery = Delivery::new(profile.sn_bits);
            let gives_back = site.kind() == Kind::Gprs
                && profile.tracks_sequence(site.technology)
                && profile.downlink_status == DownlinkStatus::BssFrames;
            let lead_in = gives_back.then(VecDeque::new);
            Flow { node_teid, is_numbered, delivery, lead_in, up_stopped: false, up_acknowledged: None }
        };
        let context = Self {
            channel,
            slot,
            site,
            tlli,
            usf: (site.kind() == Kind::Gprs).then(|| Usf::nth(channel.ue + channel.attempt.0 as usize)),
            flows: env.setup.bearers_of(channel.ue).zip(teids).map(flow).collect(),
            presence: Presence::Expected,
            audible: false,
            held: VecDeque::new(),
            fading: false,
            faded_down: Vec::new(),
            faded_up: Vec::new(),
            departure: None,
        };
        if env.setup.log_keys {
            let teids = context.teids().into_iter().zip(teids.iter().copied()).collect();
            env.referee.tally.keys.name(channel, (env.setup.address_of(site.radio), tlli, teids));
        }
        context
    }

    pub(super) fn has_had_ue(&self) -> bool {
        matches!(self.presence, Presence::Arrived(_) | Presence::Attached)
    }

    /// Where the radio takes each flow's downlink.
    pub(super) fn teids(&self) -> Vec<Teid> {
        (0..self.flows.len()).map(|flow| radio_teid(self.channel.ue, self.slot, flow)).collect()
    }

    pub(super) fn alarm(&self, env: &mut Env, after: Duration, timer: RadioTimer) {
        env.alarm(self.channel.ue, after, Alarm::Radio(timer));
    }

    pub(super) fn signal(&self, env: &mut Env, attempt: Attempt, message: Signalling) {
        if env.setup.strict {
            let speaker =
                Speaker { site: self.site, ue: self.channel.ue, tlli: self.tlli, flows: self.flows.len() };
            let datagram = speaker.say(attempt, &message, |cell| env.site(cell));
            return datagram.into_iter().for_each(|datagram| send_gb(env, self.site, datagram, None));
        }
        let signal = Signal { cell: self.site.number, tlli: self.tlli, attempt: Some(attempt), message };
        send_signal(env, self.site, &signal, self.flows.len());
    }

    /// Takes a PDU from a node.
    pub(super) fn take_downlink(&mut self, env: &mut Env, frame: Frame) {
        if !self.audible {
            return match self.held.len() < QUEUE {
                true => self.held.push_back(frame),
                false => env.dropped("radio_queue_full", 1),
            };
        }
        let delivery = &mut self.flows[frame.flow].delivery;
        if self.fading
            && let Some(sn) = delivery.sn_of(&frame.bytes)
            && env.draws(FADE_SHARE)
        {
            delivery.held_up(sn);
            self.retransmit_later(env);
            return self.faded_down.push(frame);
        }
        transmit(env, self.channel, frame);
    }

    fn retransmit_later(&self, env: &mut Env) {
        if self.faded_down.is_empty() && self.faded_up.is_empty() {
            self.alarm(env, RETRANSMISSION, RadioTimer::Retransmit(self.channel.attempt));
        }
    }

    pub(super) fn retransmit(&mut self, env: &mut Env) {
        self.faded_down.drain(..).for_each(|frame| transmit(env, self.channel, frame));
        std::mem::take(&mut self.faded_up).into_iter().for_each(|pdu| self.accept_uplink(env, pdu));
    }

    pub(super) fn set_audible(&mut self, env: &mut Env, audible: bool) {
        self.audible = audible;
        if audible {
            self.held.drain(..).for_each(|frame| transmit(env, self.channel, frame));
        }
    }

    /// Deletes one flow's PDUs that have not crossed the air, and returns the downlink ones.
    pub(super) fn stop(&mut self, env: &mut Env, flow: usize) -> Vec<Frame> {
        let mut deleted: Vec<_> = self.faded_down.extract_if(.., |frame| frame.flow == flow).collect();
        deleted.extend(env.air.recall(self.channel, flow));
        self.faded_up.retain(|pdu| pdu.flow != flow);
        env.dropped("radio_queue_discarded", deleted.len());
        deleted
    }

    /// Returns deleted frames to the node under `bss-frames`. The BSS cannot see where an N-PDU begins, so
    /// it starts with the last that it delivered.
    pub(super) fn give_back(&mut self, env: &mut Env, flow: usize, deleted: &[Frame]) {
        let Some(lead_in) = self.flows[flow].lead_in.as_mut().map(std::mem::take) else { return };
        let mut data = deleted.iter().map(|frame| &frame.bytes).filter(|frame| llc::is_ui(frame)).peekable();
        if data.peek().is_some() {
            lead_in.iter().chain(data).for_each(|frame| self.send_llc(env, frame, None));
        }
    }

    /// Ends the context, with whatever the UE never heard.
    pub(super) fn release(self, env: &mut Env) {
        env.dropped("radio_queue_discarded", self.held.len() + self.faded_down.len());
    }

    /// Notes that a PDU has crossed the air.
    pub(super) fn transmitted(&mut self, env: &mut Env, frame: &Frame) {
        let Flow { delivery, lead_in, .. } = &mut self.flows[frame.flow];
        if let Some(lead_in) = lead_in {
            // Any other frame may begin a new link.
            let kept = if llc::is_ui(&frame.bytes) { LEAD_IN } else { 0 };
            lead_in.push_back(frame.bytes.clone());
            lead_in.drain(..lead_in.len().saturating_sub(kept));
        } else if self.site.kind() == Kind::Lte {
            let due = delivery.sn_of(&frame.bytes).map(|sn| delivery.delivered(env.now, sn));
            self.report_if_due(env, frame, due);
        }
    }

    fn report_if_due(&mut self, env: &mut Env, frame: &Frame, due: Option<Due>) {
        match due {
            Some(Due::Now) => self.report_delivery(env, frame.flow),
            Some(Due::Later) => {
                self.alarm(
                    env,
                    delivery::DELAY,
                    RadioTimer::DeliveryStatus(self.channel.attempt, frame.flow),
                );
            }
            _ => {}
        }
    }

    pub(super) fn report_if_overdue(&mut self, env: &mut Env, flow: usize) {
        if self.flows[flow].delivery.is_overdue(env.now) {
            self.report_delivery(env, flow);
        }
    }

    pub(super) fn report_every_delivery(&mut self, env: &mut Env) {
        if self.site.kind() == Kind::Lte {
            (0..self.flows.len()).for_each(|flow| self.report_delivery(env, flow));
        }
    }

    fn report_delivery(&mut self, env: &mut Env, flow: usize) {
        let delivery_status = Some(self.flows[flow].delivery.report(env.now));
        self.send_gtp(env, flow, Extensions { delivery_status, ..Extensions::NONE }, &[], None);
    }

    /// Takes a PDU from the UE.
    pub(super) fn take_uplink(&mut self, env: &mut Env, pdu: Uplink) {
        if self.fading && env.draws(FADE_SHARE) {
            self.retransmit_later(env);
            return self.faded_up.push(pdu);
        }
        self.accept_uplink(env, pdu);
    }

    fn accept_uplink(&mut self, env: &mut Env, pdu: Uplink) {
        let flow = &mut self.flows[pdu.flow];
        if flow.up_stopped {
            return env.dropped("radio_queue_discarded", 1);
        } else if let Carries::Packet { number, is_last: true, .. } = pdu.carries {
            flow.up_acknowledged = Some(number + 1);
        }
        if !matches!(pdu.carries, Carries::Control) && env.draws(env.setup.faults.loss) {
            if let Carries::Packet { id, .. } = pdu.carries {
                env.referee.struck_uplink(self.channel.ue, pdu.flow, id);
            }
            return env.dropped("fault_radio_loss", 1);
        }
        let Uplink { flow, bytes, ciphering, carries } = pdu;
        if self.site.kind() == Kind::Gprs {
            self.send_llc(env, &bytes, ciphering);
        } else {
            let pdcp_number = match carries {
                Carries::Packet { number, .. } if self.flows[flow].is_numbered => {
                    Some(PdcpNumber::Short(number.0 as u16 % 4096))
                }
                _ => None,
            };
            self.send_gtp(env, flow, Extensions { pdcp_number, ..Extensions::NONE }, &bytes, ciphering);
        }
        env.net.recycle(bytes);
    }

    fn send_llc(&self, env: &mut Env, frame: &[u8], ciphering: Option<Ciphering>) {
        let mut payload = env.net.buffer();
        put(&mut payload, ns::UNITDATA_LEN, |room| ns::emit_unitdata(room, self.site.number.bvci()));
        let header = UlUnitdata::new(self.tlli, self.site.identifier);
        put(&mut payload, UlUnitdata::HEADER_LEN, |room| header.emit(room, frame.len()));
        payload.extend_from_slice(frame);
        send_gb(env, self.site, payload, ciphering);
    }

    fn send_gtp(
        &self,
        env: &mut Env,
        flow: usize,
        extensions: Extensions,
        pdu: &[u8],
        ciphering: Option<Ciphering>,
    ) {
        let (header, mut payload) =
            (Header { extensions, ..Header::g_pdu(self.flows[flow].node_teid) }, env.net.buffer());
        put(&mut payload, header.header_len(), |room| header.emit(room, pdu.len()));
        payload.extend_from_slice(pdu);
        send_gtp_u(env, self.site, self.tlli, payload, ciphering);
    }
}

fn transmit(env: &mut Env, channel: Channel, frame: Frame) {
    env.transmit(channel, Message::Down(Down::Pdu(frame)));
}

fn send(env: &mut Env, site: Site, ports: (u16, u16), payload: Vec<u8>, ciphering: Option<Ciphering>) {
    let from = SocketAddr::new(env.setup.address_of(site.radio), ports.0);
    env.net.send(from, SocketAddr::new(env.setup.nodes[site.node], ports.1), payload, ciphering);
}

pub(super) fn send_gb(env: &mut Env, site: Site, payload: Vec<u8>, ciphering: Option<Ciphering>) {
    send(env, site, (ns::PORT, ns::PORT), payload, ciphering);
}

/// All GTP-U for one UE has one source port, so that it stays in order.
fn send_gtp_u(env: &mut Env, site: Site, tlli: Tlli, payload: Vec<u8>, ciphering: Option<Ciphering>) {
    send(env, site, (source_port(tlli), gtpu::PORT), payload, ciphering);
}

pub(super) fn send_signal(env: &mut Env, site: Site, signal: &Signal, flows: usize) {
    let is_short = "a radio's messages are short";
    match site.kind() {
        Kind::Gprs => send_gb(env, site, signal.to_gb(flows).expect(is_short), None),
        _ => send_gtp_u(env, site, signal.tlli, signal.to_tunnel_status().expect(is_short), None),
    }
}
