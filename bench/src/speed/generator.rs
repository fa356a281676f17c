//! Keeps a forwarder busy from another core, and counts what comes back.

use std::net::IpAddr;
use std::ops::Range;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use baton_engine::{BURST, Packet};
use baton_io::Port;
use baton_wire::Teid;
use baton_wire::gtpu::{self, Header};
use fastrand::Rng;

use super::node::{self, Neighbour};

pub(super) const FRAME_LEN: usize = 128;
/// Ethernet, IPv4 and UDP.
pub(super) const OUTER_LEN: usize = 42;
const DESTINATION: Range<usize> = 30..34;
const TUNNEL: Range<usize> = FRAME_LEN - 4..FRAME_LEN;

/// Frames in flight: enough to keep both ends busy, and fewer than any ring holds.
const WINDOW: u64 = 512;
const WARM_UP: Duration = Duration::from_millis(10);
const PROBE_INTERVAL: Duration = Duration::from_millis(10);
const PATIENCE: Duration = Duration::from_secs(5);

/// What a forwarder is sent, and what must come back.
#[derive(Clone)]
pub(super) struct Load {
    /// The GTP-U header of every frame, but for its TEID.
    pub(super) header: Vec<u8>,
    /// Frames go to so many tunnels, in random order. They have the TEIDs from `first` on.
    pub(super) tunnels: u32,
    pub(super) first: Teid,
    /// Only frames that come back for this address count.
    pub(super) destination: IpAddr,
    /// The header that must come back, and the first tunnel's TEID in it.
    pub(super) answer: (Vec<u8>, Teid),
}

impl Load {
    /// The length of the user's packet in each frame.
    pub(super) fn packet_len(&self) -> usize {
        FRAME_LEN - OUTER_LEN - self.header.len()
    }

    /// The same, for a forwarder that sends each frame back as it was.
    pub(super) fn reflected(&self) -> Self {
        Self { destination: node::address(), answer: (self.header.clone(), self.first), ..self.clone() }
    }

    /// Checks a frame that came back. It ends with its tunnel's number.
    fn check(&self, frame: &[u8]) -> Result<()> {
        let (mut header, first) = self.answer.clone();
        let tunnel = u32::from_ne_bytes(frame[TUNNEL].try_into()?);
        gtpu::set_teid(&mut header, Teid(first.0 + tunnel))?;
        let got = &frame[OUTER_LEN..][..header.len()];
        ensure!(got == header, "a frame came back with the header {got:02x?}, not {header:02x?}");
        Ok(())
    }
}

/// The header of a G-PDU that fills a frame, with a downlink PDU Session Container if it has a `qfi`.
pub(super) fn header(qfi: Option<u8>) -> Vec<u8> {
    let len = (FRAME_LEN - OUTER_LEN - gtpu::HEADER_LEN) as u8;
    match qfi {
        None => vec![0x30, 0xFF, 0, len, 0, 0, 0, 0],
        Some(qfi) => vec![0x34, 0xFF, 0, len, 0, 0, 0, 0, 0, 0, 0, 0x85, 1, 0, qfi, 0],
    }
}

/// It shares no cache line with the forwarder.
#[repr(align(128))]
pub(super) struct Generator {
    port: Box<dyn Port>,
    frame: Vec<u8>,
    load: Load,
    rng: Rng,
    packets: Vec<Packet>,
    /// That of the load.
    destination: [u8; 4],
    in_flight: u64,
}

impl Generator {
    pub(super) fn new(port: Box<dyn Port>, load: Load) -> Result<Self> {
        let mut frame = Vec::new();
        Neighbour::Gateway.write(
            &mut frame,
            Header::g_pdu(load.first),
            &[0; FRAME_LEN - OUTER_LEN - gtpu::HEADER_LEN],
        )?;
        frame[OUTER_LEN..][..load.header.len()].copy_from_slice(&load.header);
        let IpAddr::V4(destination) = load.destination else { bail!("the generator speaks only IPv4") };
        let (rng, destination) = (Rng::with_seed(1), destination.octets());
        Ok(Self { port, frame, load, rng, packets: Vec::new(), destination, in_flight: 0 })
    }

    /// Frames a second that came back. Fails unless in the end every one has, and the last of them are right.
    pub(super) fn run(&mut self, duration: Duration) -> Result<f64> {
        self.await_forwarder()?;
        self.press(WARM_UP)?;
        let rate = self.press(duration)?;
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

    fn press(&mut self, duration: Duration) -> Result<f64> {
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
            self.port.receive(&mut self.packets);
            let mut ours = self.packets.iter().filter(|frame| self.is_ours(frame));
            let verdict = ours.try_for_each(|frame| self.load.check(frame));
            self.count();
            verdict?;
        }
        Ok(())
    }

    #[inline]
    fn offer(&mut self, frames: usize) -> Result<()> {
        let pool = self.port.pool();
        for _ in 0..frames {
            let Some(mut packet) = pool.copy(&self.frame) else { break };
            let tunnel = self.rng.u32(..self.load.tunnels);
            gtpu::set_teid(&mut packet[OUTER_LEN..], Teid(self.load.first.0 + tunnel))?;
            packet[TUNNEL].copy_from_slice(&tunnel.to_ne_bytes());
            self.packets.push(packet);
        }
        self.in_flight += self.packets.len() as u64;
        self.port.send(&mut self.packets);
        Ok(())
    }

    #[inline]
    fn collect(&mut self) -> u64 {
        self.port.receive(&mut self.packets);
        self.count()
    }

    #[inline]
    fn is_ours(&self, frame: &[u8]) -> bool {
        frame.len() == FRAME_LEN && frame[DESTINATION] == self.destination
    }

    #[inline]
    fn count(&mut self) -> u64 {
        let good = self.packets.iter().filter(|frame| self.is_ours(frame)).count() as u64;
        let pool = self.port.pool();
        self.packets.drain(..).for_each(|packet| pool.give(packet));
        self.in_flight = self.in_flight.saturating_sub(good);
        good
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_on_another_tunnel_or_with_another_qfi_is_refused() {
        let answer = (header(Some(9)), Teid(1));
        let load = Load {
            header: header(Some(1)),
            tunnels: 8,
            first: Teid(100),
            destination: node::address(),
            answer,
        };
        let verdict = |qfi, teid| {
            let mut frame = [0; FRAME_LEN];
            frame[OUTER_LEN..][..16].copy_from_slice(&header(Some(qfi)));
            gtpu::set_teid(&mut frame[OUTER_LEN..], Teid(teid)).unwrap();
            frame[TUNNEL].copy_from_slice(&5u32.to_ne_bytes());
            load.check(&frame).is_ok()
        };
        assert_eq!([verdict(9, 6), verdict(9, 7), verdict(1, 6)], [true, false, false]);
    }
}
