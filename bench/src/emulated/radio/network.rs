//! All the radios, as the nodes and the UEs reach them.

use baton::config::CellNumber;
use baton::radio::{Message as Signalling, Signal};
use baton_cipher::prefetch;
use baton_engine::{Attempt, Kind, TUNNEL_STATUS};
use baton_wire::bssgp::{self, DL_UNITDATA, DlUnitdata, Mobility};
use baton_wire::datagram::{Datagram, Usual};
use baton_wire::{Bvci, Tlli, gtpu, ns};
use foldhash::HashMap;

use super::context::{Context, send_signal};
use super::handover::Connection;
use super::standard;
use crate::emulated::air::{Channel, Frame, Up};
use crate::emulated::alarms::RadioTimer;
use crate::emulated::cells::Site;
use crate::emulated::depth::Depth;
use crate::emulated::env::Env;
use crate::emulated::subscription::{Attachment, Subscription, flow_at};
use crate::emulated::tunnels::split_radio_teid;

pub(crate) struct Ran {
    /// By UE.
    connections: Vec<Connection>,
    by_tlli: HashMap<(CellNumber, Tlli), usize>,
}

impl Ran {
    /// Standard BSSs begin by bringing their links up.
    pub(crate) fn new(env: &mut Env) -> Self {
        if env.setup.strict {
            standard::bring_up(env);
        }
        Self { connections: Vec::with_capacity(env.setup.mobiles()), by_tlli: HashMap::default() }
    }

    pub(crate) fn attach(&mut self, env: &mut Env, subscription: &Subscription, attachment: &Attachment) {
        let (ue, &Subscription { imsi, home, tlli, .. }) = (self.connections.len(), subscription);
        let first = Context::new(env, Channel { ue, attempt: Attempt(0) }, 0, home, tlli, &attachment.uplink);
        self.connections.push(Connection::new(env, imsi, first));
        self.by_tlli.insert((home.number, tlli), ue);
    }

    /// The cell that serves a UE.
    pub(crate) fn site_of(&self, ue: usize) -> Site {
        self.connections[ue].contexts[0].site
    }

    pub(crate) fn decide_on_handover(&mut self, env: &mut Env, ue: usize, target: Site) {
        self.connections[ue].decide(env, target);
    }

    pub(crate) fn ring(&mut self, env: &mut Env, ue: usize, timer: RadioTimer) {
        self.connections[ue].ring(env, timer);
    }

    pub(crate) fn hear(&mut self, env: &mut Env, channel: Channel, message: Up) {
        match message {
            Up::Failure(_) => self.change(channel.ue, |connection| connection.hear(env, channel, message)),
            _ => self.connections[channel.ue].hear(env, channel, message),
        }
    }

    /// The UE and the flow that a datagram seems to have a PDU for. Nothing is judged by it.
    pub(crate) fn addressee(
        &self,
        Usual { destination_port, payload, .. }: &Usual,
    ) -> Option<(usize, usize)> {
        if *destination_port != ns::PORT {
            return split_radio_teid(gtpu::peek_teid(payload)?).map(|(ue, _, flow)| (ue, flow));
        }
        let (bvci, pdu) = (ns::parse_unitdata(payload)?, &payload[ns::UNITDATA_LEN..]);
        let (header, frame) = DlUnitdata::parse(pdu).ok()?;
        self.by_tlli.get(&(CellNumber(bvci.0), header.tlli)).copied().zip(flow_at(*pdu.get(frame.start)?))
    }

    pub(crate) fn prefetch(&self, ue: usize, depth: Depth) {
        let Some(connection) = self.connections.get(ue) else { return };
        match depth {
            Depth::Zero => prefetch(connection),
            Depth::One => connection.contexts.iter().for_each(prefetch),
            Depth::Two => connection.contexts.iter().flat_map(|it| it.flows.first()).for_each(prefetch),
        }
    }

    /// A downlink PDU has crossed the air.
    pub(crate) fn transmitted(&mut self, env: &mut Env, channel: Channel, frame: &Frame) {
        let contexts = &mut self.connections[channel.ue].contexts;
        let context = contexts.iter_mut().find(|context| context.channel == channel);
        if let Some(context) = context {
            context.transmitted(env, frame);
        }
    }

    /// `None` if it makes no sense, here and in `on_gtp_u`.
    pub(crate) fn on_gb(&mut self, env: &mut Env, datagram: &Datagram, payload: &[u8]) -> Option<()> {
        let Some(bvci) = ns::parse_unitdata(payload) else {
            let pdu = ns::Pdu::parse(payload).ok()?;
            standard::on_ns(env, datagram, &pdu);
            if let Some(answer) = pdu.acknowledgement() {
                let mut room = [0; 64];
                let len = answer.emit(&mut room).ok()?;
                env.net.reply(datagram, &room[..len]);
            }
            return Some(());
        };
        let pdu = &payload[ns::UNITDATA_LEN..];
        if pdu.first() != Some(&DL_UNITDATA) {
            if let Ok(pdu) = Mobility::parse(pdu) {
                return self.on_mobility(env, datagram, CellNumber(bvci.0), pdu);
            }
            let pdu = bssgp::Pdu::parse(pdu).ok()?;
            if env.setup.strict {
                self.on_standard(env, datagram, bvci, &pdu);
            } else if let Some(signal) = Signal::from_gb(bvci, &pdu) {
                self.on_signal(env, signal, None);
            }
            return Some(());
        }
        let (header, range) = DlUnitdata::parse(pdu).ok()?;
        let (cell, frame) = (CellNumber(bvci.0), &pdu[range]);
        let context = self.by_tlli.get(&(cell, header.tlli)).and_then(|&ue| {
            let place = self.connections[ue].in_cell(cell, header.tlli)?;
            Some(&mut self.connections[ue].contexts[place])
        });
        take_downlink(env, context.zip(flow_at(*frame.first()?)), frame, None);
        Some(())
    }

    pub(crate) fn on_gtp_u(&mut self, env: &mut Env, payload: &[u8]) -> Option<()> {
        if payload.get(1) == Some(&TUNNEL_STATUS) {
            let ncc = env.setup.epc.next_hop.and_then(|_| Signal::chaining_count(payload));
            return Signal::from_tunnel_status(payload).map(|signal| self.on_signal(env, signal, ncc));
        }
        let (header, range) = gtpu::Header::parse(payload).ok()?;
        if header.message == gtpu::Message::GPdu {
            let found = split_radio_teid(header.teid).and_then(|(ue, slot, flow)| {
                let context =
                    self.connections.get_mut(ue)?.contexts.iter_mut().find(|known| known.slot == slot)?;
                (context.site.kind() != Kind::Gprs).then_some((context, flow))
            });
            take_downlink(
                env,
                found,
                &payload[range],
                header.extensions.pdcp_number.map(|number| number.get()),
            );
        }
        Some(())
    }

    fn on_mobility(
        &mut self,
        env: &mut Env,
        datagram: &Datagram,
        cell: CellNumber,
        pdu: Mobility,
    ) -> Option<()> {
        match pdu {
            Mobility::Paging { imsi, .. } => {
                self.connections.get(Subscription::ue_of(imsi)?)?.page(env, datagram)
            }
            Mobility::DeletePfc { tlli, pfi } => {
                if let Some(&ue) = self.by_tlli.get(&(cell, tlli)) {
                    self.change(ue, |connection| connection.delete_flows(env, cell, tlli));
                }
                standard::acknowledge_deletion(env, env.site(cell)?, tlli, pfi);
            }
            _ => return None,
        }
        Some(())
    }

    fn on_standard(&mut self, env: &mut Env, datagram: &Datagram, bvci: Bvci, pdu: &bssgp::Pdu) {
        let (cell, Some(tlli)) = (standard::cell_of(bvci, pdu), pdu.tlli()) else {
            return standard::manage(env, datagram, pdu);
        };
        let ue = match *pdu {
            bssgp::Pdu::HandoverRequest { imsi, .. } => Subscription::ue_of(imsi),
            _ => self.by_tlli.get(&(cell, tlli)).copied(),
        };
        if let Some((ue, site)) = ue.filter(|&ue| ue < self.connections.len()).zip(env.site(cell)) {
            self.change(ue, |connection| connection.take_standard(env, site, pdu));
        }
    }

    fn on_signal(&mut self, env: &mut Env, signal: Signal, ncc: Option<u8>) {
        let Some(site) = env.site(signal.cell) else { return };
        let ue = match signal.message {
            Signalling::Reserve { imsi, .. } => Subscription::ue_of(imsi),
            _ => self.by_tlli.get(&(signal.cell, signal.tlli)).copied(),
        };
        match ue.filter(|&ue| ue < self.connections.len()) {
            Some(ue) => self.change(ue, |connection| {
                connection.ncc = ncc;
                connection.take_signal(env, site, signal)
            }),
            None if signal.message == Signalling::Release => {
                send_signal(env, site, &Signal { message: Signalling::Released, ..signal }, 1);
            }
            None => {}
        }
    }

    /// Lets a UE's contexts come and go, and keeps them findable.
    fn change(&mut self, ue: usize, change: impl FnOnce(&mut Connection)) {
        let (connection, name) =
            (&mut self.connections[ue], |context: &Context| (context.site.number, context.tlli));
        connection.contexts.iter().for_each(|context| _ = self.by_tlli.remove(&name(context)));
        change(connection);
        self.by_tlli.extend(connection.contexts.iter().map(|context| (name(context), ue)));
    }
}

fn take_downlink(env: &mut Env, found: Option<(&mut Context, usize)>, pdu: &[u8], tagged: Option<u32>) {
    let Some((context, flow)) = found.filter(|(context, flow)| *flow < context.flows.len()) else {
        return env.dropped("radio_no_mobile", 1);
    };
    let (mut bytes, at_radio) = (env.net.buffer(), env.now);
    bytes.extend_from_slice(pdu);
    context.take_downlink(env, Frame { flow, bytes, tagged, at_radio });
}
