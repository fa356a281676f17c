//! A gateway, two BSSs and their mobiles, as far as a downlink GPRS handover needs them.
//!
//! A mobile stops hearing its source cell at the command, so only forwarding can save what the
//! gateway sends until the path switch.

use std::collections::{BTreeMap, HashMap};
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use baton::config::CellNumber;
use baton::radio::{Message, Signal};
use baton::request::MobileView;
use baton_cipher::{Ciphers, Kernel};
use baton_wire::bssgp::{DlUnitdata, UlUnitdata};
use baton_wire::gtpc::{self, Cause, Endpoint};
use baton_wire::{Tlli, gtpu, llc, ns, sndcp};
use rustix::process::{Pid, kill_process};

use crate::site::{CELLS, Node, Site, eventually, imsi};

/// From the command until a mobile arrives.
const GAP: Duration = Duration::from_millis(30);
const PACKET_INTERVAL: Duration = Duration::from_millis(2);
/// The network stops by itself after so many milliseconds or more.
const TURNS: usize = 60_000;

/// What the radios and the gateway see of a move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Reservation,
    Command,
    Arrival,
    PathSwitch,
    Release,
}

struct Mobile {
    downlink: Endpoint,
    /// What a real gateway has given it.
    address: Option<IpAddr>,
    /// The cell that it hears, and the one that has made room for it.
    cell: CellNumber,
    reserved: Option<Signal>,
    arrives: Option<Instant>,
    sent: u32,
    /// The first packet that must arrive.
    owed: u32,
    /// The LLC frame that brought each packet.
    received: BTreeMap<u32, Vec<u8>>,
}

struct State {
    nodes: [IpAddr; 2],
    radios: [UdpSocket; 2],
    user: UdpSocket,
    /// `None` behind a real gateway, where `user` is a host on the data network.
    control: Option<UdpSocket>,
    mobiles: Vec<Mobile>,
    names: HashMap<(CellNumber, Tlli), usize>,
    /// When the next packet is due, and how many have been, over all mobiles in turn.
    sending: Option<(Instant, usize)>,
    has_room: bool,
    /// Packets that came while their mobile was between cells.
    in_gaps: usize,
    /// The process to kill, before the step is answered.
    ambush: Option<(Step, Pid)>,
    has_restarts: bool,
}

pub(crate) struct Network(Arc<Mutex<State>>);

impl Network {
    /// Starts to send to the site's mobiles, which node a has.
    pub(crate) fn start(site: &Site, views: &[MobileView]) -> Self {
        Self::with(site, views, bind(site.gateway(), gtpu::PORT), Some(bind(site.gateway(), gtpc::PORT)))
    }

    /// The same through osmo-ggsn, to nodes that will restart.
    pub(crate) fn behind_a_gateway(site: &Site, views: &[MobileView]) -> Self {
        let network = Self::with(site, views, bind(Site::SERVER.parse().unwrap(), 9), None);
        network.expect_restarts();
        network
    }

    fn with(site: &Site, views: &[MobileView], user: UdpSocket, control: Option<UdpSocket>) -> Self {
        let state = Arc::new(Mutex::new(State {
            nodes: [0, 1].map(|side| site.node(side)),
            radios: [0, 1].map(|side| bind(site.radio(side), ns::PORT)),
            user,
            control,
            mobiles: Vec::new(),
            names: HashMap::new(),
            sending: Some((Instant::now(), 0)),
            has_room: true,
            in_gaps: 0,
            ambush: None,
            has_restarts: false,
        }));
        views.iter().for_each(|view| state.lock().unwrap().attach(view));
        let alive = Arc::downgrade(&state);
        thread::spawn(move || {
            for state in (0..TURNS).map_while(|_| alive.upgrade()) {
                state.lock().unwrap().turn();
                thread::sleep(Duration::from_millis(1));
            }
        });
        Self(state)
    }

    /// Sends to one more mobile, which has the next number.
    pub(crate) fn attach(&self, view: &MobileView) {
        self.0.lock().unwrap().attach(view);
    }

    /// Links may start afresh from now on.
    pub(crate) fn expect_restarts(&self) {
        self.0.lock().unwrap().has_restarts = true;
    }

    /// Only the packets from now on must arrive.
    pub(crate) fn forgive(&self) {
        self.0.lock().unwrap().mobiles.iter_mut().for_each(|mobile| mobile.owed = mobile.sent);
    }

    /// Whether the radios accept arrivals.
    pub(crate) fn set_room(&self, has_room: bool) {
        self.0.lock().unwrap().has_room = has_room;
    }

    pub(crate) fn kill_at(&self, step: Step, node: &Node) {
        self.0.lock().unwrap().ambush = Pid::from_raw(node.id() as i32).map(|process| (step, process));
    }

    /// Waits until every mobile gets a packet that is sent from now on.
    pub(crate) fn assert_reached(&self) {
        let mut state = self.0.lock().unwrap();
        state.sending.get_or_insert((Instant::now(), 0));
        let sent: Vec<_> = state.mobiles.iter().map(|mobile| mobile.sent).collect();
        drop(state);
        eventually("every mobile is reached", || {
            let state = self.0.lock().unwrap();
            state
                .mobiles
                .iter()
                .zip(&sent)
                .all(|(mobile, &sent)| mobile.received.range(sent..).next().is_some())
        });
    }

    /// Stops sending and checks that every packet came. Returns how many came during a gap.
    pub(crate) fn assert_nothing_lost(&self) -> usize {
        let fewest = || self.0.lock().unwrap().mobiles.iter().map(|mobile| mobile.sent).min();
        let before = fewest();
        eventually("each mobile is sent another packet", || fewest() > before);
        self.0.lock().unwrap().sending = None;
        eventually("every packet arrives", || {
            self.0.lock().unwrap().mobiles.iter().all(|mobile| {
                mobile.received.range(mobile.owed..).map(|(&number, _)| number).eq(mobile.owed..mobile.sent)
            })
        });
        self.0.lock().unwrap().in_gaps
    }
}

fn bind(address: IpAddr, port: u16) -> UdpSocket {
    let socket = UdpSocket::bind((address, port)).unwrap();
    socket.set_nonblocking(true).unwrap();
    socket
}

fn packet(mobile: usize, number: u32) -> Vec<u8> {
    [number.to_be_bytes(), (mobile as u32).to_be_bytes()].concat().repeat(12)
}

fn receive(socket: &UdpSocket) -> Option<(Vec<u8>, SocketAddr)> {
    let mut datagram = [0; 2048];
    socket.recv_from(&mut datagram).ok().map(|(len, sender)| (datagram[..len].into(), sender))
}

impl State {
    fn attach(&mut self, view: &MobileView) {
        self.names.insert((view.cell, view.tlli), self.mobiles.len());
        self.mobiles.push(Mobile {
            downlink: Endpoint { address: self.nodes[0], teid: view.bearers[0].teid },
            address: view.bearers[0].address,
            cell: view.cell,
            reserved: None,
            arrives: None,
            sent: 0,
            owed: 0,
            received: BTreeMap::new(),
        });
    }

    fn reach(&mut self, step: Step) {
        if let Some((_, process)) = self.ambush.take_if(|(awaited, _)| *awaited == step) {
            kill_process(process, rustix::process::Signal::KILL).unwrap();
            self.has_restarts = true;
        }
    }

    fn turn(&mut self) {
        for (side, cell) in CELLS.into_iter().enumerate() {
            while let Some((datagram, _)) = receive(&self.radios[side]) {
                match Signal::from_gb_datagram(&datagram) {
                    Some(signal) => self.on_signal(signal),
                    None => self.on_frame(CellNumber(cell), &datagram),
                }
            }
        }
        while let Some((datagram, sender)) = self.control.as_ref().and_then(receive) {
            self.on_gtp_c(&datagram, sender);
        }
        let now = Instant::now();
        if let Some((_, count)) = self.sending.filter(|&(due, _)| due <= now) {
            self.send(count % self.mobiles.len());
            self.sending = Some((now + PACKET_INTERVAL, count + 1));
        }
        for number in 0..self.mobiles.len() {
            let mobile = &mut self.mobiles[number];
            if mobile.arrives.take_if(|arrives| *arrives <= now).is_some()
                && let Some(reserved) = mobile.reserved.take()
            {
                self.reach(Step::Arrival);
                self.answer(&reserved, Message::Complete { imsi: imsi(number), reports: Vec::new() });
            }
        }
    }

    fn send(&mut self, number: usize) {
        let mobile = &mut self.mobiles[number];
        let (packet, mut header) = (packet(number, mobile.sent), [0; gtpu::HEADER_LEN]);
        gtpu::Header::g_pdu(mobile.downlink.teid).emit(&mut header, packet.len()).unwrap();
        match mobile.address {
            Some(address) => self.user.send_to(&packet, (address, 9)),
            None => {
                self.user.send_to(&[&header, &packet[..]].concat(), (mobile.downlink.address, gtpu::PORT))
            }
        }
        .unwrap();
        mobile.sent += 1;
    }

    fn on_gtp_c(&mut self, datagram: &[u8], sender: SocketAddr) {
        let request = gtpc::Pdu::parse(datagram).unwrap();
        let mut out = [0; 256];
        if let gtpc::Message::PathSwitchRequest { bearers, .. } = &request.message {
            self.reach(Step::PathSwitch);
            let old = std::mem::replace(
                &mut self.mobiles[request.teid.0 as usize - 1].downlink,
                bearers[0].endpoint,
            );
            if old != bearers[0].endpoint {
                let len = gtpu::Header::new(gtpu::Message::EndMarker, old.teid).emit(&mut out, 0).unwrap();
                self.user.send_to(&out[..len], (old.address, gtpu::PORT)).unwrap();
            }
        }
        if let Some(response) = request.message.response(Cause::Accepted) {
            let len = gtpc::Pdu::new(request.version, request.teid, request.sequence, response)
                .emit(&mut out)
                .unwrap();
            self.control.as_ref().unwrap().send_to(&out[..len], sender).unwrap();
        }
    }

    fn answer(&self, to: &Signal, message: Message) {
        self.send_up(to.cell, &Signal { message, ..to.clone() }.to_gb(1).unwrap());
    }

    fn send_up(&self, cell: CellNumber, datagram: &[u8]) {
        let side = usize::from(cell.0 == CELLS[1]);
        self.radios[side].send_to(datagram, (self.nodes[side], ns::PORT)).unwrap();
    }

    fn on_signal(&mut self, signal: Signal) {
        match signal.message {
            Message::Reserve { .. } => self.reach(Step::Reservation),
            Message::Command(_) => self.reach(Step::Command),
            Message::Release => self.reach(Step::Release),
            _ => {}
        }
        let answer = match signal.message {
            Message::Reserve { .. } if !self.has_room => Message::NoRoom,
            Message::Reserve { imsi: name, .. } => {
                let number = (name.number() - imsi(0).number()) as usize;
                self.names.insert((signal.cell, signal.tlli), number);
                let mobile = &mut self.mobiles[number];
                if mobile.cell == signal.cell && mobile.arrives.is_none() {
                    Message::Complete { imsi: name, reports: Vec::new() }
                } else {
                    mobile.reserved = Some(signal.clone());
                    Message::Reserved { teids: Vec::new() }
                }
            }
            Message::Command(ref command) => {
                let mobile = &mut self.mobiles[self.names[&(signal.cell, signal.tlli)]];
                if mobile.reserved.as_ref().is_some_and(|reserved| reserved.attempt == signal.attempt)
                    && mobile.cell == signal.cell
                {
                    (mobile.cell, mobile.arrives) = (command.target, Some(Instant::now() + GAP));
                }
                Message::Commanded
            }
            Message::Refused if self.mobiles[self.names[&(signal.cell, signal.tlli)]].cell == signal.cell => {
                Message::Cancel { target: signal.cell }
            }
            Message::Refused => Message::Gone,
            Message::Release => Message::Released,
            _ => return,
        };
        self.answer(&signal, answer);
    }

    fn accept_xid(&self, cell: CellNumber, tlli: Tlli, command: llc::Header) {
        let mut datagram = [0; 64];
        let mut start = ns::emit_unitdata(&mut datagram, cell.bvci()).unwrap();
        let end = start + UlUnitdata::HEADER_LEN + command.header_len();
        let len = command.header_len() + llc::FCS_LEN;
        start += UlUnitdata::new(tlli, cell.identifier()).emit(&mut datagram[start..], len).unwrap();
        command.emit(&mut datagram[start..]).unwrap();
        let fcs = Ciphers::new(Kernel::best()).unwrap().fcs(&datagram[start..end]);
        self.send_up(cell, &[&datagram[..end], &fcs].concat());
    }

    fn on_frame(&mut self, cell: CellNumber, datagram: &[u8]) {
        let pdu = &datagram[ns::UNITDATA_LEN.min(datagram.len())..];
        let Some((unitdata, frame)) = ns::parse_unitdata(datagram).and(DlUnitdata::parse(pdu).ok()) else {
            return;
        };
        let (frame, number) = (&pdu[frame], self.names[&(cell, unitdata.tlli)]);
        let mobile = &mut self.mobiles[number];
        if mobile.cell != cell && mobile.reserved.as_ref().is_none_or(|reserved| reserved.cell != cell) {
            return;
        }
        let (header, information) = llc::Header::parse(frame).unwrap();
        let llc::Control::Ui { nu, .. } = header.control else {
            return self.accept_xid(cell, unitdata.tlli, header);
        };
        let ip_and_udp = if mobile.address.is_some() { 28 } else { 0 };
        let carried = &frame[information][sndcp::Unitdata::FIRST_LEN + ip_and_udp..];
        let sequence = u32::from_be_bytes(*carried.first_chunk().unwrap());
        assert_eq!(carried, packet(number, sequence));
        let first = mobile.received.entry(sequence).or_insert_with(|| frame.into());
        if !self.has_restarts {
            assert_eq!(u32::from(nu.get()), sequence % 512, "the numbering goes on across nodes");
            assert_eq!(first, frame, "copies differ");
        }
        self.in_gaps += usize::from(mobile.arrives.is_some());
    }
}
