//! An engine that relays one tunnel through a real back end, between sockets of the peer's kernel.

use std::net::{IpAddr, UdpSocket};
use std::time::{Duration, Instant};

use baton_cipher::Kernel;
use baton_engine::*;
use baton_io::{Backend, Opened, Unreachable};
use baton_wire::Teid;

use crate::network::Host;
use crate::traffic::{PATIENCE, ip};

pub(crate) const BACKENDS: [Backend; 2] = [Backend::AfXdp, Backend::Udp];
const RADIO: PathId = PathId(0);

pub(crate) struct Relay {
    pub(crate) opened: Opened,
    engine: Engine,
    radio: IpAddr,
    start: Instant,
}

/// A G-PDU for the relay.
pub(crate) fn g_pdu(payload: &[u8]) -> Vec<u8> {
    let teid = BearerId::new(0, 0).teid(Inlet::Core).0.to_be_bytes();
    [&[0x30, 0xFF][..], &(payload.len() as u16).to_be_bytes(), &teid, payload].concat()
}

impl Relay {
    pub(crate) fn new(host: &Host, backend: Backend, radio: &str) -> Self {
        let settings = Settings {
            worker: 0,
            workers: 1,
            bearers: 1,
            aliases: 0,
            paths: 1,
            store_bytes: 1 << 16,
            held_per_bearer: 16,
            fragments: 8,
            kernel: Kernel::best(),
            timers: Timers::default(),
        };
        let opened = host.try_open(|settings| settings.backend = backend).unwrap();
        let mut relay =
            Self { opened, engine: Engine::new(settings).unwrap(), radio: ip(radio), start: Instant::now() };
        let spec = BearerSpec {
            owner: Owner(0),
            core: Tunnel { path: RADIO, teid: Teid(1) },
            radio: RADIO,
            link: Link::Tunnel { teid: Teid(2), numbered: false },
            source_port: 50_000,
            dscp: 0,
            retention: Retention::None,
            down_next: Number(0),
            up_next: Number(0),
            down_gtp_sn: None,
            up_gtp_sn: None,
        };
        relay.command(Command::Bearer(BearerId::new(0, 0), Step::Install(spec, None)));
        relay.route();
        relay
    }

    fn now(&self) -> Time {
        Time(self.start.elapsed().as_nanos() as u64)
    }

    fn command(&mut self, instruction: impl Into<Instruction>) {
        self.engine.command(self.now(), instruction, self.opened.ports[0].pool());
    }

    fn route(&mut self) {
        let (remote, hop) = (self.radio, self.opened.neighbours.next_hop(self.radio));
        let route = hop.ok().map(|hop| Route {
            template: hop.template(remote).unwrap(),
            interface: hop.interface,
            mtu: hop.mtu,
            local: false,
        });
        self.command(Command::Route { path: RADIO, remote, route });
        if let Err(Unreachable::Resolving(_)) = hop {
            self.command(Instruction::AwaitRoute(RADIO));
        }
    }

    /// Takes in changes of next hop.
    pub(crate) fn follow(&mut self) {
        if !self.opened.neighbours.changes().is_empty() {
            self.route();
        }
    }

    /// Moves packets.
    pub(crate) fn turn(&mut self) {
        let (now, port, mut frames) = (self.now(), self.opened.ports[0].as_mut(), Vec::new());
        port.wait(Duration::from_micros(200));
        port.receive(&mut frames);
        self.engine.receive(now, &mut frames, port.pool());
        self.engine.tick(now, false, port.pool());
        self.engine.transmit(port.pool(), &mut frames);
        port.send(&mut frames);
        assert_eq!(self.engine.ledger().balance(), 0);
    }

    /// Runs until `done` gives something.
    #[track_caller]
    pub(crate) fn until<T>(&mut self, mut done: impl FnMut(&mut Self) -> Option<T>) -> T {
        let start = Instant::now();
        loop {
            self.turn();
            self.follow();
            if let Some(outcome) = done(self) {
                return outcome;
            }
            assert!(start.elapsed() < PATIENCE, "{:?} on {}", self.drops(), self.opened.description);
        }
    }

    /// The next user packet that reaches `radio`.
    #[track_caller]
    pub(crate) fn delivers(&mut self, radio: &UdpSocket) -> Vec<u8> {
        let mut room = [0; 9000];
        radio.set_nonblocking(true).unwrap();
        let len = self.until(|_| radio.recv(&mut room).ok());
        room[8..len].to_vec()
    }

    /// The reasons counted so far, by the engine or the port.
    pub(crate) fn drops(&self) -> Vec<(DropReason, u64)> {
        let (mut drops, port) = (self.engine.counters().drops, self.opened.ports[0].explained());
        drops.add(DropReason::TooLong, port.too_long as usize);
        drops.add(DropReason::NoRoute, port.no_route as usize);
        DropReason::ALL
            .iter()
            .map(|&reason| (reason, drops.get(reason)))
            .filter(|&(_, count)| count > 0)
            .collect()
    }

    /// Runs until these, and no others, have been counted.
    #[track_caller]
    pub(crate) fn counts(&mut self, expected: &[(DropReason, u64)]) {
        self.until(|relay| (relay.drops() == expected).then_some(()));
    }
}
