//! Keeps a forwarder busy from another core, and counts what comes back.

use std::net::IpAddr;
use std::ops::Range;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use baton_engine::{BURST, Inlet, Packet};
use baton_io::Port;
use baton_wire::gtpu::{self, Header};
use fastrand::Rng;

use super::node::{self, Neighbour};

const FRAME_LEN: usize = 128;
/// Ethernet, IPv4 and UDP.
const OUTER_LEN: usize = 42;
const DESTINATION: Range<usize> = 30..34;

/// Frames in flight: enough to keep both ends busy, and fewer than any ring holds.
const WINDOW: u64 = 512;
const WARM_UP: Duration = Duration::from_millis(10);
const PROBE_INTERVAL: Duration = Duration::from_millis(10);
const PATIENCE: Duration = Duration::from_secs(5);

/// It shares no cache line with the forwarder.
#[repr(align(128))]
pub(super) struct Generator {
    port: Box<dyn Port>,
    frame: Vec<u8>,
    bearers: u32,
    rng: Rng,
    packets: Vec<Packet>,
    /// The address that frames must come back to.
    destination: [u8; 4],
    in_flight: u64,
}

impl Generator {
    /// Sends for `bearers` in random order. Only frames that come back for `destination` count.
    pub(super) fn new(port: Box<dyn Port>, bearers: usize, destination: IpAddr) -> Result<Self> {
        let (mut frame, payload) = (Vec::new(), [0; FRAME_LEN - OUTER_LEN - gtpu::HEADER_LEN]);
        Neighbour::Gateway.write(&mut frame, Header::g_pdu(Default::default()), &payload)?;
        let IpAddr::V4(destination) = destination else { bail!("the generator speaks only IPv4") };
        let (bearers, destination) = (bearers as u32, destination.octets());
        Ok(Self {
            port,
            frame,
            bearers,
            rng: Rng::with_seed(1),
            packets: Vec::new(),
            destination,
            in_flight: 0,
        })
    }

    /// Frames a second that came back. Fails unless in the end every one has.
    pub(super) fn run(&mut self, duration: Duration) -> Result<f64> {
        self.await_forwarder()?;
        self.load(WARM_UP)?;
        let rate = self.load(duration)?;
        self.drain().map(|()| rate)
    }

    /// Probes until a frame comes back. Those sent before the forwarder started may be lost.
    fn await_forwarder(&mut self) -> Result<()> {
        let (start, mut answered) = (Instant::now(), 0);
        while answered == 0 {
            ensure!(start.elapsed() < PATIENCE, "no frame came back");
            self.offer(1)?;
            thread::sleep(PROBE_INTERVAL);
            answered = std::iter::repeat_with(|| self.collect()).take_while(|&frames| frames > 0).sum();
        }
        self.in_flight = 0;
        Ok(())
    }

    fn load(&mut self, duration: Duration) -> Result<f64> {
        let (start, mut received) = (Instant::now(), 0);
        while start.elapsed() < duration {
            for _ in 0..8 {
                self.offer(if self.in_flight + BURST as u64 <= WINDOW { BURST } else { 0 })?;
                received += self.collect();
            }
        }
        Ok(received as f64 / start.elapsed().as_secs_f64())
    }

    fn drain(&mut self) -> Result<()> {
        let start = Instant::now();
        while self.in_flight > 0 {
            ensure!(start.elapsed() < PATIENCE, "{} frames never came back", self.in_flight);
            self.offer(0)?;
            self.collect();
        }
        Ok(())
    }

    #[inline]
    fn offer(&mut self, frames: usize) -> Result<()> {
        let pool = self.port.pool();
        for _ in 0..frames {
            let Some(mut packet) = pool.copy(&self.frame) else { break };
            let bearer = node::bearer(self.rng.u32(..self.bearers) as usize);
            gtpu::set_teid(&mut packet[OUTER_LEN..], bearer.teid(Inlet::Core))?;
            self.packets.push(packet);
        }
        self.in_flight += self.packets.len() as u64;
        self.port.send(&mut self.packets);
        Ok(())
    }

    #[inline]
    fn collect(&mut self) -> u64 {
        self.port.receive(&mut self.packets);
        let (pool, mut good) = (self.port.pool(), 0);
        for packet in self.packets.drain(..) {
            good += u64::from(packet.len() == FRAME_LEN && packet[DESTINATION] == self.destination);
            pool.give(packet);
        }
        self.in_flight = self.in_flight.saturating_sub(good);
        good
    }
}
