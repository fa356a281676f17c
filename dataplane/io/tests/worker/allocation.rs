//! What a worker takes from the allocator: all of it at the start, and nothing on the packet path.

use std::time::Duration;

use allocation_counter::measure;
use baton_cipher::{Algorithm, Ciphers, Direction, Job, Kernel, Key};
use baton_engine::*;
use baton_wire::bssgp::UlUnitdata;
use baton_wire::gtpu::{DeliveryStatus, Header, Message};
use baton_wire::llc::{self, Control};
use baton_wire::pdcp::SnBits;
use baton_wire::sndcp::Unitdata;
use baton_wire::{Bvci, CellId, NpduNumber, Nsapi, Nu, Sapi, Teid, Tlli, ns};

use crate::rig::{GATEWAY, Node, RADIO, World, network, settings, spec};

#[test]
fn an_idle_bearer_takes_at_most_285_octets_of_the_engine_and_32_for_its_counters() {
    let octets =
        |bearers| measure(|| drop(Engine::new(Settings { bearers, ..settings(0, 1) }))).bytes_total as usize;
    // The table of TLLIs is a power of two in size: full at the first count, and just grown at the second.
    for bearers in [65_536, 65_537, 100_000] {
        let each = (octets(bearers) - octets(0)) / bearers;
        println!("{each} octets for each of {bearers} bearers");
        assert!((200..=285).contains(&(each - size_of::<Tally>())));
    }
}

const SAPI: Sapi = Sapi(3);
const ADDRESS: LlcAddress = LlcAddress { bvci: Bvci(2), tlli: Tlli(0xC000_0000), sapi: SAPI };

fn key() -> Key {
    Key::from([7; 16])
}

/// One mobile that moves to and fro between two nodes.
struct Run {
    nodes: [Node; 2],
    world: World,
    method: Method,
    now: Time,
    id: BearerId,
    down: u32,
    up: u32,
    to_radio: usize,
    to_gateway: u32,
}

impl Run {
    /// Lets both nodes work until they are idle, and returns their news.
    fn work(&mut self) -> Vec<News> {
        let mut news = Vec::new();
        loop {
            let mut busy = false;
            let used = measure(|| busy = self.nodes[0].turn(self.now) | self.nodes[1].turn(self.now));
            assert_eq!((used.count_total, used.count_current), (0, 0), "under {}", self.method);
            while let Some(event) = self.nodes.iter_mut().find_map(|node| node.handles[0].event()) {
                if let Event::Bearer { news: item, .. } = event {
                    news.push(item);
                }
            }
            let frames = self.world.receive();
            self.to_gateway += frames.iter().filter(|frame| frame[33] == GATEWAY.0 as u8 + 1).count() as u32;
            self.to_radio += frames.iter().filter(|frame| frame[33] == RADIO.0 as u8 + 1).count();
            if !busy && frames.is_empty() {
                return news;
            }
        }
    }

    fn spec(&self, state: Option<LlcState>) -> BearerSpec {
        spec(match state {
            Some(state) => Link::Llc(Llc::new(ADDRESS, Nsapi(5), Algorithm::Gea3, key(), true, state)),
            None => Link::Pdcp(Pdcp::new(Teid(1), SnBits::Twelve, 0, Algorithm::Eea2, key())),
        })
    }

    /// Some of these packets need several segments, and some are fragmented when they are forwarded.
    fn downlink(&mut self, node: usize, id: BearerId) {
        for len in [40, 576, 1464].repeat(25) {
            self.world.gtp(
                (GATEWAY, 1),
                self.nodes[node].host,
                Header::g_pdu(id.teid(Inlet::Core)),
                &vec![1; len],
            );
            self.down += 1;
        }
        self.work();
    }

    fn uplink(&mut self, node: usize, id: BearerId) {
        let host = self.nodes[node].host;
        for count in self.up..self.up + 20 {
            if self.method.kind() == Kind::Gprs {
                self.world.udp((RADIO, ns::PORT), (host, ns::PORT), &uplink_unitdata(count));
            } else {
                // Each pair is swapped, so one waits for the other.
                let mut header = Header::g_pdu(id.teid(Inlet::Radio));
                header.extensions.delivery_status =
                    Some(DeliveryStatus::new(0, Some((self.down - 9) % 4096)));
                self.world.gtp(
                    (RADIO, 1),
                    host,
                    header,
                    &(0x8000 | (count as u16 ^ 1)).to_be_bytes().repeat(50),
                );
            }
        }
        self.up += 20;
        self.work();
    }

    fn ask_source(&mut self, step: Step) -> Snapshot {
        self.nodes[0].step(self.id, step);
        let [News::Prepared(_, snapshot) | News::Stopped(_, snapshot)] = self.work()[..] else { panic!() };
        snapshot
    }

    fn hand_over(&mut self) {
        let (old, new, plan) =
            (self.id, self.id.successor(), Plan { method: self.method, ..Plan::default() });
        self.downlink(0, old);
        self.uplink(0, old);
        let prepared = self.ask_source(Step::Prepare(Source::new(Attempt(1), plan)));
        let (down_next, up_next) = (prepared.down_next, prepared.up_next.unwrap());
        let spec = BearerSpec { down_next, up_next, ..self.spec(prepared.llc) };
        self.nodes[1]
            .step(new, Step::Install(spec, Some(Target::new(plan, self.nodes[0].host, prepared, None))));
        let [downlink, uplink] = [Inlet::ForwardedDownlink, Inlet::ForwardedUplink]
            .map(|inlet| Tunnel { path: self.nodes[1].host, teid: new.teid(inlet) });
        self.nodes[0].step(old, Step::Forward(Forwarding { downlink, uplink, direct: None }));
        self.nodes[0].handles[0].signal(
            self.nodes[1].host,
            baton_wire::gtpc::PORT,
            baton_wire::gtpc::PORT,
            b"signalling",
        );
        self.downlink(0, old);
        assert!(self.nodes[1].handles[0].incoming(&mut Vec::new()));

        let status = self.ask_source(Step::Stop(None));
        self.uplink(1, new);
        for step in [Step::Arrived, Step::Status(status), Step::Switched(None)] {
            self.nodes[1].step(new, step);
        }
        self.nodes[0].step(old, Step::Complete);
        self.downlink(1, new);
        self.downlink(0, old);
        self.world.gtp(
            (GATEWAY, 1),
            self.nodes[0].host,
            Header::new(Message::EndMarker, old.teid(Inlet::Core)),
            &[],
        );
        self.work();
        self.now = self.now + Duration::from_secs(2);
        assert_eq!(self.work(), [News::Settled]);
        self.nodes[0].step(old, Step::Release);
        self.nodes.swap(0, 1);
        self.id = new;
    }
}

fn uplink_unitdata(count: u32) -> Vec<u8> {
    let (mut frame, mut ciphers) = (vec![0; 100], Ciphers::new(Kernel::best()).unwrap());
    let control = Control::Ui { nu: Nu::of_count(count), ciphered: true, protected: true };
    let at = llc::Header { sapi: SAPI, cr: false, duplicate: false, control }.emit(&mut frame).unwrap();
    Unitdata::new(Nsapi(5), NpduNumber::of_count(count), 0, false).emit(&mut frame[at..]).unwrap();
    frame.extend(ciphers.fcs(&frame));
    let (algorithm, count, direction) =
        (Algorithm::Gea3, llc::ui_cipher_input(0, SAPI, count), Direction::Up);
    ciphers.apply([Job { algorithm, key: &key(), count, bearer: 0, direction, data: &mut frame[at..] }]);
    let mut headers = [0; ns::UNITDATA_LEN + UlUnitdata::HEADER_LEN];
    let at = ns::emit_unitdata(&mut headers, ADDRESS.bvci).unwrap();
    let cell = CellId::from_octets([0, 0xF1, 0x10, 0, 1, 1, 0, 1]).unwrap();
    UlUnitdata::new(ADDRESS.tlli, cell).emit(&mut headers[at..], frame.len()).unwrap();
    [&headers, &frame[..]].concat()
}

#[test]
fn traffic_both_ways_and_whole_handovers_allocate_and_free_nothing() {
    for method in [Method::FrameForwarding, Method::StateTransfer, Method::EndMarker, Method::SourceNumbered]
    {
        let ((nodes, world), id) = (network(1), BearerId::new(0, 0));
        let mut run =
            Run { nodes, world, method, now: Time(0), id, down: 0, up: 0, to_radio: 0, to_gateway: 0 };
        // Two of the runs are traced, and nothing is read, so that the rings fill too.
        let mut traces = Vec::new();
        for node in run.nodes.iter_mut().filter(|_| method.kind() == Kind::Lte) {
            let (tracer, records) = baton_io::tracer(true);
            node.handles[0].trace(Some(tracer));
            node.handles[0].heed(baton_io::Clue::Ue(crate::rig::address(GATEWAY)), true);
            traces.push(records);
        }
        let link = (method.kind() == Kind::Gprs).then(|| LlcState::first(0, SAPI, Number(0), Number(0), 500));
        let spec = run.spec(link);
        run.nodes[0].step(id, Step::Install(spec, None));
        (0..20).for_each(|_| run.hand_over());
        assert!(run.to_radio >= run.down as usize && run.to_gateway == run.up, "{method}");
        for node in &mut run.nodes {
            assert_eq!(node.counters()[0].drops, Drops::default(), "{method}");
        }
        for _ in 0..60 {
            run.downlink(0, run.id.successor());
        }
        assert!(traces.first().is_none_or(|records| records.take_missed() > 0), "{method}");
    }
}
