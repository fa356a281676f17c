//! A radio's part for one mobile in one cell: it queues downlink, passes uplink on, and reports.

use std::collections::VecDeque;
use std::time::Duration;

use baton::mobile::source_port;
use baton::radio::{Deleted, Message, Signal};
use baton_engine::{Attempt, Kind, Number, Time};
use baton_wire::bssgp::UlUnitdata;
use baton_wire::gtpu::{self, DeliveryStatus, Extensions, Header, PdcpNumber, SnRange};
use baton_wire::pdcp::{self, SnBits};
use baton_wire::{Teid, Tlli, ns};

use super::alarms::Alarm;
use super::env::{Airborne, Env, Frame, LegId, Uplink};
use super::mobile::LinkId;
use super::net::put;
use super::setup::Site;

/// In a fade, this share of PDUs needs another try, which takes this long.
const FADE_SHARE: f64 = 1.0 / 3.0;
const RETRANSMISSION: Duration = Duration::from_millis(30);

/// Delivery status goes after this many packets, but not more often than this, and not later than this.
const STATUS_PACKETS: u32 = 8;
const STATUS_INTERVAL: Duration = Duration::from_millis(20);
const STATUS_DELAY: Duration = Duration::from_millis(250);

/// The most frames that a radio holds for a mobile that cannot hear it.
const QUEUE: usize = 32_768;

/// A radio's TEID for a flow: the mobile, the low bits of its leg, and the flow.
pub(super) fn radio_teid(mobile: usize, leg: u32, flow: usize) -> Teid {
    Teid((mobile as u32 + 1) << 8 | (leg % 64) << 2 | flow as u32)
}

pub(super) fn split_teid(teid: Teid) -> Option<(usize, u32, usize)> {
    Some((((teid.0 >> 8) as usize).checked_sub(1)?, (teid.0 >> 2) % 64, teid.0 as usize % 4))
}

pub(super) struct Leg {
    pub id: LegId,
    pub mobile: usize,
    pub site: Site,
    pub tlli: Tlli,
    /// The move that made it.
    pub attempt: Attempt,
    pub channels: Vec<Channel>,
    audible: bool,
    held: VecDeque<Frame>,
    /// The mobile is at the cell's edge.
    pub fading: bool,
    faded: Vec<Airborne>,
    /// What the radio has reported of the mobile's arrival or of its latest departure, to repeat if asked.
    pub arrival: Option<Message>,
    pub departure: Option<(Attempt, Vec<Message>)>,
}

/// One flow on a leg.
#[derive(Default)]
pub(super) struct Channel {
    pub node_teid: Teid,
    /// The mobile's link for this cell, once it has been told.
    pub link: Option<LinkId>,
    /// Frames here may have the duplicate flag.
    pub expects_flag: bool,
    /// The radio no longer takes uplink.
    pub up_stopped: bool,
    /// The number after the last uplink packet that the radio acknowledged.
    pub up_acked: Option<Number>,
    highest_delivered: Option<u32>,
    /// PDCP SNs that a fade held up or a command deleted, until they cross the air.
    undelivered: Vec<u32>,
    unreported: u32,
    reported: Time,
}

fn pdcp_sn(pdu: &[u8], bits: SnBits) -> Option<u32> {
    match pdcp::Pdu::parse(pdu, bits) {
        Ok(pdcp::Pdu::Data { sn }) => Some(sn),
        _ => None,
    }
}

impl Leg {
    pub(super) fn new(
        id: LegId,
        mobile: usize,
        site: Site,
        tlli: Tlli,
        attempt: Attempt,
        teids: &[Teid],
    ) -> Self {
        Self {
            id,
            mobile,
            site,
            tlli,
            attempt,
            channels: teids.iter().map(|&node_teid| Channel { node_teid, ..Channel::default() }).collect(),
            audible: false,
            held: VecDeque::new(),
            fading: false,
            faded: Vec::new(),
            arrival: None,
            departure: None,
        }
    }

    pub(super) fn signal(&self, env: &mut Env, attempt: Attempt, message: Message) {
        let signal = Signal { cell: self.site.number, tlli: self.tlli, attempt: Some(attempt), message };
        send_signal(env, self.site, &signal, self.channels.len());
    }

    /// Takes a PDU from a node.
    pub(super) fn take_downlink(&mut self, env: &mut Env, frame: Frame, bits: SnBits) {
        if !self.audible {
            return if self.held.len() < QUEUE {
                self.held.push_back(frame)
            } else {
                env.tally.dropped("radio_queue_full", 1)
            };
        }
        match pdcp_sn(&frame.bytes, bits).filter(|_| self.fading && env.draws(FADE_SHARE)) {
            Some(sn) => {
                self.channels[frame.flow].undelivered.push(sn);
                self.fade(env, Airborne::Down(frame));
            }
            None => env.transmit(self.mobile, self.id, Airborne::Down(frame)),
        }
    }

    fn fade(&mut self, env: &mut Env, what: Airborne) {
        if self.faded.is_empty() {
            env.alarm(self.mobile, RETRANSMISSION, Alarm::Retransmit(self.id));
        }
        self.faded.push(what);
    }

    pub(super) fn retransmit(&mut self, env: &mut Env) {
        self.faded.drain(..).for_each(|what| env.transmit(self.mobile, self.id, what));
    }

    pub(super) fn set_audible(&mut self, env: &mut Env, audible: bool) {
        self.audible = audible;
        if audible {
            self.held.drain(..).for_each(|frame| env.transmit(self.mobile, self.id, Airborne::Down(frame)));
        }
    }

    /// Deletes one flow's frames that the mobile has not got, and returns them, oldest first.
    pub(super) fn stop(&mut self, env: &mut Env, flow: usize) -> Vec<Frame> {
        let is_flow = |what: &Airborne| matches!(what, Airborne::Down(frame) if frame.flow == flow);
        let mut deleted: Vec<_> = self.faded.extract_if(.., |what| is_flow(what)).collect();
        self.faded.retain(|what| !matches!(what, Airborne::Up(uplink) if uplink.flow == flow));
        let mut place = 0;
        while let Some((_, mobile, leg, what)) = env.air.get(place) {
            match (*mobile, *leg) == (self.mobile, self.id) && is_flow(what) {
                true => deleted.extend(env.air.remove(place).map(|(.., what)| what)),
                false => place += 1,
            }
        }
        env.tally.dropped("radio_queue_discarded", deleted.len());
        deleted
            .into_iter()
            .filter_map(|what| if let Airborne::Down(frame) = what { Some(frame) } else { None })
            .collect()
    }

    /// The frames that the mobile never heard.
    pub(super) fn take_held(&mut self) -> VecDeque<Frame> {
        std::mem::take(&mut self.held)
    }

    /// Notes that a PDCP PDU has crossed the air.
    pub(super) fn delivered(&mut self, env: &mut Env, frame: &Frame, bits: SnBits) {
        let (Some(sn), channel) = (pdcp_sn(&frame.bytes, bits), &mut self.channels[frame.flow]) else {
            return;
        };
        // One that is far behind has been given up by the node.
        let is_recent = |other: u32| {
            !(bits.window() / 2..bits.window()).contains(&(sn.wrapping_sub(other) & bits.mask()))
        };
        channel.undelivered.retain(|&other| other != sn && is_recent(other));
        if channel
            .highest_delivered
            .is_none_or(|highest| sn.wrapping_sub(highest) & bits.mask() < bits.window())
        {
            channel.highest_delivered = Some(sn);
        }
        channel.unreported += 1;
        if channel.unreported >= STATUS_PACKETS && env.now >= channel.reported + STATUS_INTERVAL {
            self.report_delivery(env, frame.flow, bits);
        } else if channel.unreported == 1 {
            env.alarm(self.mobile, STATUS_DELAY, Alarm::DeliveryStatus(self.id, frame.flow));
        }
    }

    /// Reports if anything has waited its whole delay.
    pub(super) fn report_if_due(&mut self, env: &mut Env, flow: usize, bits: SnBits) {
        if self.channels[flow].unreported > 0 && env.now >= self.channels[flow].reported + STATUS_DELAY {
            self.report_delivery(env, flow, bits);
        }
    }

    pub(super) fn report_delivery(&mut self, env: &mut Env, flow: usize, bits: SnBits) {
        let channel = &mut self.channels[flow];
        (channel.unreported, channel.reported) = (0, env.now);
        let step = |sn: u32, by: i32| sn.wrapping_add_signed(by) & bits.mask();
        let before =
            |sn: u32, other: u32| (1..bits.window()).contains(&(other.wrapping_sub(sn) & bits.mask()));
        let highest = channel.highest_delivered;
        let mut gaps: Vec<_> = channel
            .undelivered
            .iter()
            .copied()
            .filter(|&sn| highest.is_some_and(|highest| before(sn, highest)))
            .collect();
        gaps.sort_by_key(|&sn| std::cmp::Reverse(highest.unwrap_or(sn).wrapping_sub(sn) & bits.mask()));
        gaps.dedup();
        let mut status = DeliveryStatus::new(1 << 20, gaps.first().map(|&first| step(first, -1)).or(highest));
        for (place, &gap) in gaps.iter().enumerate() {
            let end = gaps.get(place + 1).map(|&next| step(next, -1)).or(highest).unwrap_or(gap);
            if before(gap, end) {
                status.push_range(SnRange { start: step(gap, 1), end });
            }
        }
        self.send_gtp(env, flow, Extensions { delivery_status: Some(status), ..Extensions::NONE }, &[], None);
    }

    /// Takes a PDU that the mobile sends.
    pub(super) fn send_uplink(&mut self, env: &mut Env, uplink: Uplink) {
        match self.fading && env.draws(FADE_SHARE) {
            true => self.fade(env, Airborne::Up(uplink)),
            false => env.transmit(self.mobile, self.id, Airborne::Up(uplink)),
        }
    }

    /// Passes on a PDU that has crossed the air.
    pub(super) fn pass_uplink(&mut self, env: &mut Env, uplink: Uplink, numbered: bool) {
        let Uplink { flow, bytes, ciphering, packet, .. } = uplink;
        if self.site.kind() == Kind::Gprs {
            let mut payload = env.net.buffer();
            put(&mut payload, ns::UNITDATA_LEN, |room| ns::emit_unitdata(room, self.site.number.bvci()));
            let header = UlUnitdata::new(self.tlli, self.site.number.identifier());
            put(&mut payload, UlUnitdata::HEADER_LEN, |room| header.emit(room, bytes.len()));
            payload.extend_from_slice(&bytes);
            env.send_from(self.site, (ns::PORT, ns::PORT), payload, ciphering);
        } else {
            let pdcp_number =
                packet.filter(|_| numbered).map(|(number, ..)| PdcpNumber::Short(number.0 as u16 % 4096));
            self.send_gtp(env, flow, Extensions { pdcp_number, ..Extensions::NONE }, &bytes, ciphering);
        }
        env.net.recycle(bytes);
    }

    fn send_gtp(
        &self,
        env: &mut Env,
        flow: usize,
        extensions: Extensions,
        pdu: &[u8],
        ciphering: Option<super::net::Ciphering>,
    ) {
        let (header, mut payload) =
            (Header { extensions, ..Header::g_pdu(self.channels[flow].node_teid) }, env.net.buffer());
        put(&mut payload, header.header_len(), |room| header.emit(room, pdu.len()));
        payload.extend_from_slice(pdu);
        env.send_from(self.site, (source_port(self.tlli), gtpu::PORT), payload, ciphering);
    }
}

pub(super) fn send_signal(env: &mut Env, site: Site, signal: &Signal, flows: usize) {
    let (payload, ports) = match site.kind() {
        Kind::Gprs => (signal.to_gb(flows), (ns::PORT, ns::PORT)),
        _ => (signal.to_tunnel_status(), (source_port(signal.tlli), gtpu::PORT)),
    };
    env.send_from(site, ports, payload.expect("a radio's messages are short"), None);
}

/// What a BSS says of the frames that it deleted, in the form that the command asked for.
pub(super) fn describe(deleted: &[Frame], form: baton_engine::DownlinkStatus) -> Option<Deleted> {
    use baton_engine::DownlinkStatus::*;
    let mut data = deleted.iter().map(|frame| &frame.bytes).filter(|frame| baton_wire::llc::is_ui(frame));
    match form {
        BssCount => Some(Deleted::Count(data.count() as u32)),
        BssHeaders => {
            Some(Deleted::Headers(data.filter_map(|frame| frame.first_chunk().copied()).take(64).collect()))
        }
        BssFrames => Some(Deleted::Frame(data.next().cloned().unwrap_or_default())),
        Mobile | Estimate => None,
    }
}
