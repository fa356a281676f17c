//! One worker of a gateway, with sessions that relay tunnel to tunnel under a QER and a URR each.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use baton_engine::rules::{
    Action, Command, Count, Directory, Event, Gate, Gateway, Pdr, Qer, Rules, Session, SessionId, Settings,
    Source, Target, Urr, Usage, Volumes,
};
use baton_engine::{Counters, Time};
use baton_io::{GatewayHandle, GatewayWorker, Port};
use baton_wire::pfcp;

use super::generator::{Load, header};
use super::node::{self, Neighbour};

const SESSIONS: u32 = 10_000;

/// Frames come with one QFI, and their QER marks them with another.
const MATCHED_QFI: u8 = 1;
const MARKED_QFI: u8 = 9;

pub(super) struct Sessions {
    worker: GatewayWorker,
    handle: GatewayHandle,
    port: Box<dyn Port>,
    origin: Instant,
    /// The sum of all usage reports so far.
    reported: Count,
}

/// With the limits that Open5GS gives by default: 1 Gbit/s each way, and a report for each 100 MiB.
fn rules(id: SessionId) -> Rules {
    let rule = |number: u16, uplink: bool, to: Neighbour| {
        let target = Target { tunnel: to.tunnel(id.0 as usize), access: !uplink, dscp: 0 };
        let pdr = Pdr::new(number, Source::Tunnel(id.teid(number)), uplink, Action::Tunnel(target));
        Pdr { qfis: 1 << MATCHED_QFI, qfi: Some(MARKED_QFI), qers: 1, urrs: 1, ..pdr }
    };
    let gate = Gate { closed: false, kbps: 1_000_000 };
    let volume_threshold = Volumes { total: Some(100 << 20), ..Volumes::default() };
    Rules {
        pdrs: vec![rule(1, true, Neighbour::Gateway), rule(2, false, Neighbour::Radio)],
        qers: vec![Qer { id: 1, uplink: gate, downlink: gate }],
        urrs: vec![Urr { id: 1, volume_threshold, ..Urr::default() }],
        ..Rules::default()
    }
}

impl Sessions {
    pub(super) fn new(port: Box<dyn Port>) -> Result<Self> {
        let gateway = Gateway::new(Settings {
            worker: 0,
            workers: 1,
            sessions: SESSIONS as usize,
            paths: Neighbour::ALL.len(),
            store_bytes: 0,
            buffered_per_session: 0,
            fragments: 1,
            addresses: vec![node::address()],
            pfcp_port: pfcp::PORT,
            networks: Vec::new(),
            directory: Arc::new(Directory::new(SESSIONS as usize, 1)),
        });
        let (mut workers, mut handles) = baton_io::gateway_workers(vec![gateway], 1024);
        let (worker, handle) = (workers.remove(0), handles.remove(0));
        let mut sessions = Self { worker, handle, port, origin: Instant::now(), reported: Count::default() };
        for neighbour in Neighbour::ALL {
            let (path, remote, route) =
                (neighbour.path(), neighbour.address(), Some(node::route_to(neighbour.address())?));
            sessions.handle.command(Command::Route { path, remote, route });
        }
        sessions.set_all(|id| Some(Session::compile(&rules(id))));
        Ok(sessions)
    }

    /// Downlink for all of them.
    pub(super) fn load() -> Load {
        Load {
            header: header(Some(MATCHED_QFI)),
            tunnels: SESSIONS,
            first: SessionId(0).teid(2),
            destination: Neighbour::Radio.address(),
            answer: (header(Some(MARKED_QFI)), Neighbour::Radio.tunnel(0).teid),
        }
    }

    fn set_all(&mut self, session: impl Fn(SessionId) -> Option<Session>) {
        for id in (0..SESSIONS).map(SessionId) {
            self.handle.command(Command::Set { id, token: 0, session: session(id) });
            self.settle();
        }
    }

    /// One turn of the worker's loop. False if there was nothing to do.
    #[inline]
    pub(super) fn turn(&mut self) -> bool {
        self.worker.turn(Time(self.origin.elapsed().as_nanos() as u64), self.port.as_mut())
    }

    fn settle(&mut self) {
        while self.turn() {
            while let Some(event) = self.handle.event() {
                let add = |sum, usage: Usage| sum + usage.downlink;
                self.reported = match event {
                    Event::Usage(_, usage) => add(self.reported, usage),
                    Event::Done { retired, .. } => retired.reports().fold(self.reported, add),
                    _ => self.reported,
                };
            }
        }
    }

    /// Fails if the gateway has dropped anything.
    pub(super) fn audit(&mut self) -> Result<Counters> {
        self.handle.request_totals();
        self.settle();
        let counters = self.handle.totals().context("the worker gave no totals")?.engine.common;
        node::ensure_no_drops(&counters).map(|()| counters)
    }

    /// Ends the sessions. Fails unless their URRs report exactly what the port was given.
    pub(super) fn check_usage(&mut self) -> Result<()> {
        self.set_all(|_| None);
        let packets = self.audit()?.sent;
        let sent = Count { packets, octets: packets * Self::load().packet_len() as u64 };
        ensure!(
            self.reported == sent,
            "the URRs reported {:?}, and the gateway sent {sent:?}",
            self.reported
        );
        Ok(())
    }
}
