//! A gateway with two workers on a virtual clock. The test plays everybody else.

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use baton::gateway::views::{SessionDetail, Status};
use baton::gateway::{Answer, Gateway, GatewayConfig, Network, Query, Start};
use baton::text::Bytes;
use baton_engine::{BURST, Packet, Pool, Time};
use baton_io::memory::Fabric;
use baton_io::{Exits, GatewayWorker, Neighbours, Port, PortCounters};
use baton_wire::datagram::{Datagram, Template};
use baton_wire::pfcp::{self, Association, Cause, FTeid, Message, NodeId, Pdu, Response, SessionRequest};
use baton_wire::{Mac, Teid, gtpu};

pub(crate) const fn host(number: u8) -> IpAddr {
    IpAddr::V4(Ipv4Addr::new(192, 0, 2, number))
}

pub(crate) const NODE: IpAddr = host(70);
pub(crate) const CP: IpAddr = host(4);
/// The Recovery Time Stamp of the node, and at first of every control plane.
pub(crate) const STARTED: u32 = pfcp::UNIX_EPOCH + 1_800_000_000;

/// A port whose far side is the test.
struct Cable {
    buffers: Box<dyn Port>,
    arriving: VecDeque<Vec<u8>>,
    sent: Vec<Vec<u8>>,
}

impl Port for Cable {
    fn receive(&mut self, into: &mut Vec<Packet>) {
        let frames = self.arriving.drain(..self.arriving.len().min(BURST));
        into.extend(frames.filter_map(|frame| self.buffers.pool().copy(&frame)));
    }

    fn send(&mut self, packets: &mut Vec<Packet>) {
        for packet in packets.drain(..) {
            self.sent.push(packet.to_vec());
            self.buffers.pool().give(packet);
        }
    }

    fn pool(&mut self) -> &mut Pool {
        self.buffers.pool()
    }

    fn wait(&mut self, _: Duration) {}

    fn counters(&mut self) -> PortCounters {
        PortCounters::default()
    }
}

/// A UDP datagram in an Ethernet frame.
pub(crate) fn frame(from: SocketAddr, to: SocketAddr, payload: &[u8]) -> Vec<u8> {
    let template = Template::new(Mac([2; 6]), Mac([2, 0, 192, 0, 2, 70]), None, from.ip(), to.ip()).unwrap();
    let mut frame = [&vec![0; template.len()], payload].concat();
    template.emit(&mut frame, from.port(), to.port(), 0).unwrap();
    frame
}

pub(crate) fn written(seid: u64, sequence: u32, message: Message<'_>) -> Vec<u8> {
    let mut out = vec![0; 16_384];
    let len = Pdu { seid, sequence, message }.emit(&mut out).unwrap();
    out[..len].into()
}

pub(crate) fn association(node: IpAddr, recovery: u32) -> Association<'static> {
    Association { node_id: NodeId::Address(node), recovery: Some(recovery), ..Default::default() }
}

/// A PFCP message that the node sent.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Letter(pub Vec<u8>);

impl Letter {
    pub(crate) fn pdu(&self) -> Pdu<'_> {
        Pdu::parse(&self.0).expect("the node writes PFCP")
    }

    pub(crate) fn response(&self) -> Response<'_> {
        *self.pdu().message.response().expect("it is a response")
    }

    #[track_caller]
    pub(crate) fn accepted(self) -> Self {
        assert_eq!(self.response().cause, Cause::ACCEPTED, "{:?}", self.response());
        self
    }

    pub(crate) fn seid(&self) -> u64 {
        self.response().f_seid.expect("a session was established").seid
    }

    /// The TEID that the node chose for a PDR.
    pub(crate) fn teid(&self, pdr: u16) -> Teid {
        match self.response().created_pdrs.iter().find(|created| created.id == pdr).and_then(|it| it.f_teid) {
            Some(FTeid::Given(teid, at)) if at.like(NODE) == Some(NODE) => teid,
            other => panic!("PDR {pdr} has {other:?}"),
        }
    }
}

pub(crate) struct Rig {
    node: Gateway,
    workers: Vec<(GatewayWorker, Cable)>,
    now: Time,
    sequence: u32,
    /// Who sends the requests.
    pub cp: SocketAddr,
    /// Every frame that the node has sent, and those of them that the test has yet to take.
    pub log: Vec<Vec<u8>>,
    pub unread: Vec<Vec<u8>>,
}

impl Rig {
    pub(crate) fn new(adjust: impl FnOnce(&mut GatewayConfig)) -> Self {
        let mut config = GatewayConfig::new("upf", NODE);
        let prefixes = ["10.32.0.0/11", "2001:db8:cafe::/48"].map(|text| text.parse().unwrap());
        config.networks = vec![Network::new("internet", prefixes)];
        config.pfcp.control_planes = vec!["192.0.2.0/28".parse().unwrap()];
        (config.workers, config.limits.sessions, config.limits.hosts) = (2, 16, 16);
        (config.limits.held, config.limits.queue, config.limits.fragments) = (Bytes(1 << 20), 256, 2);
        adjust(&mut config);
        let ports =
            Fabric::new(1500).depth(64).buffers(512).host(&[NODE], config.workers).build().unwrap().remove(0);
        let (neighbours, exits) = (Neighbours::direct(&[NODE], 1500), Exits::direct(&config.data_networks()));
        let start = Start { seed: 1, epoch: Duration::from_secs((STARTED - pfcp::UNIX_EPOCH).into()) };
        let (node, workers) = Gateway::new(config, neighbours, exits, start).unwrap();
        let cables =
            ports.into_iter().map(|buffers| Cable { buffers, arriving: VecDeque::new(), sent: Vec::new() });
        let (workers, cp) = (workers.into_iter().zip(cables).collect(), (CP, pfcp::PORT).into());
        let mut rig =
            Self { node, workers, now: Time(0), sequence: 0, cp, log: Vec::new(), unread: Vec::new() };
        rig.settle();
        rig
    }

    /// Turns everything until nothing is left to do now.
    pub(crate) fn settle(&mut self) {
        let mut idle = 0;
        for _ in 0..100_000 {
            let mut worked = self.node.turn(self.now);
            for (worker, cable) in &mut self.workers {
                worked |= worker.turn(self.now, cable);
                self.log.extend(cable.sent.iter().cloned());
                self.unread.append(&mut cable.sent);
            }
            idle = if worked { 0 } else { idle + 1 };
            if idle == 2 {
                return;
            }
        }
        panic!("the node is never idle");
    }

    pub(crate) fn wait(&mut self, millis: u64) {
        let end = self.now + Duration::from_millis(millis);
        while self.now < end {
            self.now = end.min(self.now + Duration::from_millis(250));
            self.settle();
        }
    }

    /// It arrives at the next `settle`.
    pub(crate) fn post(&mut self, frame: Vec<u8>) {
        self.workers[0].1.arriving.push_back(frame);
    }

    pub(crate) fn arrive(&mut self, frame: Vec<u8>) {
        self.post(frame);
        self.settle();
    }

    pub(crate) fn post_pfcp(&mut self, datagram: &[u8]) {
        self.post(frame(self.cp, (NODE, pfcp::PORT).into(), datagram));
    }

    pub(crate) fn send(&mut self, datagram: &[u8]) {
        self.post_pfcp(datagram);
        self.settle();
    }

    pub(crate) fn send_gtp(&mut self, from: IpAddr, message: &[u8]) {
        self.arrive(frame((from, gtpu::PORT).into(), (NODE, gtpu::PORT).into(), message));
    }

    /// Takes the datagrams that left from this port: where each went, and its payload.
    pub(crate) fn take(&mut self, port: u16) -> Vec<(SocketAddr, Vec<u8>)> {
        let read = |frame: &[u8]| {
            let (datagram, payload) = Datagram::parse(frame).ok()?;
            let is_ours =
                datagram.source == NODE && [datagram.source_port, datagram.destination_port].contains(&port);
            is_ours.then(|| (datagram.destination_socket(), frame[payload].to_vec()))
        };
        self.unread.extract_if(.., |frame| read(frame).is_some()).filter_map(|frame| read(&frame)).collect()
    }

    pub(crate) fn letters(&mut self) -> Vec<Letter> {
        self.take(pfcp::PORT).into_iter().map(|(_, octets)| Letter(octets)).collect()
    }

    /// The octets of a request with a new sequence number.
    pub(crate) fn write(&mut self, seid: u64, message: Message<'_>) -> Vec<u8> {
        self.sequence += 1;
        written(seid, self.sequence, message)
    }

    /// Sends a request, and takes its one response. The node's own requests stay unread.
    #[track_caller]
    pub(crate) fn exchange(&mut self, request: &[u8]) -> Letter {
        let earlier = self.unread.len();
        self.send(request);
        let (asked, _) = pfcp::Header::parse(request).unwrap();
        let answer = |frame: &[u8]| {
            let (datagram, payload) = Datagram::parse(frame).ok()?;
            let (header, _) = pfcp::Header::parse(&frame[payload.clone()]).ok()?;
            let is_answer = (header.kind, header.sequence) == (asked.kind + 1, asked.sequence);
            (is_answer && datagram.destination_socket() == self.cp).then(|| Letter(frame[payload].into()))
        };
        let answers = self.unread.extract_if(earlier.., |frame| answer(frame).is_some());
        let [letter] = answers.filter_map(|frame| answer(&frame)).collect::<Vec<_>>().try_into().unwrap();
        letter
    }

    #[track_caller]
    pub(crate) fn request(&mut self, seid: u64, message: Message<'_>) -> Letter {
        let request = self.write(seid, message);
        self.exchange(&request)
    }

    #[track_caller]
    pub(crate) fn associate(&mut self) -> Letter {
        self.request(0, Message::AssociationSetupRequest(association(self.cp.ip(), STARTED))).accepted()
    }

    #[track_caller]
    pub(crate) fn modify(&mut self, seid: u64, request: SessionRequest<'_>) -> Letter {
        self.request(seid, Message::SessionModificationRequest(request))
    }

    #[track_caller]
    pub(crate) fn delete(&mut self, seid: u64) -> Letter {
        self.request(seid, Message::SessionDeletionRequest(pfcp::Empty {}))
    }

    pub(crate) fn ask(&mut self, query: Query) -> Option<Answer> {
        let ticket = self.node.ask(query);
        self.settle();
        let (answered, answer) = self.node.reply().expect("every question is answered");
        assert_eq!(answered, ticket);
        answer.ok()
    }

    pub(crate) fn status(&mut self) -> Status {
        let Some(Answer::Status(status)) = self.ask(Query::Status) else { panic!("there is no status") };
        assert_eq!((status.sessions as u64, status.pending_requests), (status.sessions_in_workers, 0));
        assert_eq!(status.sessions, status.associations.iter().map(|it| it.sessions).sum::<usize>());
        *status
    }

    pub(crate) fn show(&mut self, seid: u64) -> SessionDetail {
        let Some(Answer::Session(detail)) = self.ask(Query::Session(seid)) else {
            panic!("there is no such session")
        };
        *detail
    }
}
