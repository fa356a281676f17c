//! `gateway-switches`: path switches a second, from the PFCP request to the End Marker and the response.
//!
//! The gateway's control thread and its worker take turns on one core. The SMF and the base stations run
//! there too, while the clock is stopped.

use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use baton::gateway::{Gateway, GatewayConfig, Network, Start};
use baton::text::Span;
use baton_engine::{Packet, Time};
use baton_io::memory::Fabric;
use baton_io::{Exits, GatewayWorker, IpNet, Port};
use baton_wire::datagram::{Datagram, Template};
use baton_wire::gtpc::Endpoint;
use baton_wire::pdcp::SnBits;
use baton_wire::{Teid, gtpu, pfcp};
use fastrand::Rng;

use crate::emulated::sessions::{Hosts, Order, Plan, Procedure, Role};
use crate::speed::node::{self, MTU, NEIGHBOUR_MAC, NODE_MAC, Neighbour};
use crate::speed::reading::{Reading, Subject, Unit};
use crate::speed::setup::Setup;
use crate::speed::timing::Schedule;
use crate::subject::gateway::{Dialect, Errand, Pfcp};

const SESSIONS: u32 = 10_000;
/// Requests between stops of the clock.
const BATCH: usize = 64;
const FIRST_UE: Ipv4Addr = Ipv4Addr::new(10, 45, 0, 2);

pub(super) fn measure(_: &Setup) -> Result<Vec<Reading>> {
    let mut testbed = Testbed::new(SESSIONS)?;
    let ours = Box::new(|duration| {
        let (mut spent, mut switches) = (Duration::ZERO, 0);
        while spent < duration {
            spent += testbed.switch(Order::Switch)?;
            switches += BATCH;
        }
        Ok(switches as f64 / spent.as_secs_f64())
    });
    let (unit, schedule) = (Unit { name: "/s", size: 1.0 }, Schedule::PATH);
    let subject = Subject { name: "gateway-switches", kernel: None, unit, schedule, target: Some(100_000.0) };
    Ok(vec![Reading::measure(subject, ours, None)?])
}

struct Testbed {
    node: Gateway,
    worker: GatewayWorker,
    /// The node's, and everybody else's.
    ports: [Box<dyn Port>; 2],
    origin: Instant,
    hosts: Hosts,
    smf: Pfcp,
    sequence: u32,
    /// Where each session's downlink goes.
    tunnels: Vec<Endpoint>,
    random: Rng,
}

impl Testbed {
    fn new(sessions: u32) -> Result<Self> {
        let [control, stations @ ..] = Neighbour::ALL.map(Neighbour::address);
        let (hosts, address) = (Hosts { control, stations, far: control }, node::address());
        let mut config = GatewayConfig::new("upf", address);
        config.networks = vec![Network::new("internet", [IpNet::new(FIRST_UE.into(), 16)?.trunc()])];
        (config.pfcp.control_planes, config.pfcp.heartbeat) = (vec![control.into()], Span::from_secs(3600));
        let fabric = Fabric::new(MTU).depth(4 * BATCH).host(&[address], 1);
        let mut opened = fabric.host(&Neighbour::ALL.map(Neighbour::address), 1).open()?;
        let (mut others, mut own) = (opened.remove(1), opened.remove(0));
        let (exits, start) =
            (Exits::direct(&config.data_networks()), Start { seed: 1, epoch: Duration::ZERO });
        let (node, mut workers) =
            Gateway::new(config, own.neighbours, exits, start).map_err(|it| anyhow!("{it}"))?;
        let plan = Plan {
            role: Role::Upf,
            procedure: Procedure::PathSwitch,
            hosts,
            n6: address,
            first_ue: FIRST_UE,
            sessions,
            handovers: 0,
            duration: Duration::ZERO,
            gap: Duration::ZERO,
            patience: Duration::ZERO,
            sn_bits: SnBits::Twelve,
            seed: 1,
        };
        let mut testbed = Self {
            node,
            worker: workers.remove(0),
            ports: [own.ports.remove(0), others.ports.remove(0)],
            origin: Instant::now(),
            hosts,
            smf: Pfcp::new(plan, "internet", address, 1),
            sequence: 0,
            tunnels: (1..=sessions).map(|teid| Endpoint { address: stations[0], teid: Teid(teid) }).collect(),
            random: Rng::with_seed(1),
        };
        testbed.exchange(&[Errand::Associate])?;
        let establish =
            |(session, &station)| Errand::Session(session, Order::Establish { station, far: station });
        let errands: Vec<_> = (0..).zip(&testbed.tunnels).map(establish).collect();
        errands.chunks(BATCH).try_for_each(|batch| testbed.exchange(batch).map(drop))?;
        Ok(testbed)
    }

    /// Moves a batch of sessions to their other base station, and returns the node's time for that. Fails
    /// unless each old tunnel got its End Marker.
    fn switch(&mut self, order: fn(Endpoint) -> Order) -> Result<Duration> {
        let (sessions, stations) = (self.tunnels.len() as u32, self.hosts.stations);
        let switch = |_| {
            let session = self.random.u32(..sessions);
            let tunnel = &mut self.tunnels[session as usize];
            let address = stations[usize::from(tunnel.address == stations[0])];
            let new = Endpoint { address, teid: Teid(tunnel.teid.0 + sessions) };
            (Errand::Session(session, order(new)), std::mem::replace(tunnel, new))
        };
        let (errands, old): (Vec<_>, Vec<_>) = (0..BATCH).map(switch).unzip();
        let (spent, ended) = self.exchange(&errands)?;
        ensure!(
            ended == old,
            "{BATCH} switches drew {} End Markers, or not on their old tunnels",
            ended.len()
        );
        Ok(spent)
    }

    /// The node's time for these requests, and the tunnels that it ended. Fails unless it accepts each.
    fn exchange(&mut self, errands: &[Errand]) -> Result<(Duration, Vec<Endpoint>)> {
        let first = self.sequence;
        let requests: Result<Vec<_>> = errands.iter().map(|&errand| self.request(errand)).collect();
        self.ports[1].send(&mut requests?);

        let start = Instant::now();
        let now = || Time(self.origin.elapsed().as_nanos() as u64);
        while self.worker.turn(now(), self.ports[0].as_mut()) | self.node.turn(now()) {}
        let spent = start.elapsed();

        let (mut answered, mut ended) = (0, Vec::new());
        for (to, port, message) in self.arrivals()? {
            if port == gtpu::PORT {
                let (header, _) = gtpu::Header::parse(&message)?;
                ensure!(header.message == gtpu::Message::EndMarker, "the node sent {header:?}");
                ended.push(Endpoint { address: to, teid: header.teid });
            } else if let Ok((header, _)) = pfcp::Header::parse(&message)
                && !pfcp::Message::is_request(header.kind)
                && header.sequence == (first + answered as u32) & pfcp::SEQUENCE_MASK
            {
                let errand = *errands.get(answered).context("the node answered what nobody asked")?;
                self.smf.conclude(errand, &message).map_err(|cause| anyhow!("the gateway {cause}"))?;
                answered += 1;
            }
        }
        ensure!(answered == errands.len(), "the node answered {answered} of {} requests", errands.len());
        Ok((spent, ended))
    }

    fn request(&mut self, errand: Errand) -> Result<Packet> {
        let outer = Template::new(NEIGHBOUR_MAC, NODE_MAC, None, self.hosts.control, node::address())?;
        let mut frame = [0; MTU as usize];
        let len = self.smf.write(errand, self.sequence & pfcp::SEQUENCE_MASK, &mut frame[outer.len()..])?;
        self.sequence += 1;
        let frame = &mut frame[..outer.len() + len];
        outer.emit(frame, pfcp::PORT, pfcp::PORT, 0)?;
        self.ports[1].pool().copy(frame).context("no free buffer")
    }

    /// Each datagram that the node has sent, with its destination.
    fn arrivals(&mut self) -> Result<Vec<(IpAddr, u16, Vec<u8>)>> {
        let (mut arrivals, mut frames) = (Vec::new(), Vec::new());
        loop {
            self.ports[1].receive(&mut frames);
            if frames.is_empty() {
                return Ok(arrivals);
            }
            for frame in frames.drain(..) {
                let (datagram, payload) = Datagram::parse(&frame)?;
                arrivals.push((datagram.destination, datagram.destination_port, frame[payload].to_vec()));
                self.ports[1].pool().give(frame);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_switch_counts_only_with_its_end_marker() {
        let mut testbed = Testbed::new(100).unwrap();
        testbed.switch(Order::Switch).unwrap();
        let error = testbed.switch(Order::Resume).unwrap_err();
        assert!(error.to_string().starts_with("64 switches drew 0 End Markers"), "{error}");
    }
}
