//! Copies one bearer's frames, as they come and go, into memory that the control thread lends.

use std::net::IpAddr;

use baton_engine::{LlcAddress, Packet, Time};
use baton_wire::bssgp::{DlUnitdata, UlUnitdata};
use baton_wire::datagram::Datagram;
use baton_wire::{Sapi, Teid, gtpu, ns};

/// A bearer's tunnels, and room for those of many moves.
const MARKS: usize = 64;

/// What shows that a frame is the bearer's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    /// GTP-U to this TEID of the node's.
    Incoming(Teid),
    /// GTP-U to this host and TEID.
    Outgoing(IpAddr, Teid),
    /// An LLC frame of this link, in either direction.
    Llc(LlcAddress),
}

impl Mark {
    pub(super) fn of(frame: &[u8], incoming: bool) -> Option<Self> {
        let (datagram, range) = Datagram::parse(frame).ok()?;
        let payload = &frame[range];
        match datagram.destination_port {
            gtpu::PORT if incoming => gtpu::peek_teid(payload).map(Self::Incoming),
            gtpu::PORT => Some(Self::Outgoing(datagram.destination, gtpu::peek_teid(payload)?)),
            ns::PORT => {
                let (bvci, pdu) = (ns::parse_unitdata(payload)?, payload.get(ns::UNITDATA_LEN..)?);
                let (tlli, llc) = match incoming {
                    true => UlUnitdata::parse(pdu).ok().map(|(header, llc)| (header.tlli, llc))?,
                    false => DlUnitdata::parse(pdu).ok().map(|(header, llc)| (header.tlli, llc))?,
                };
                Some(Self::Llc(LlcAddress { bvci, tlli, sapi: Sapi(pdu[llc].first()? & 15) }))
            }
            _ => None,
        }
    }
}

/// Memory for a worker to copy one bearer's frames into.
pub struct Tap {
    marks: Vec<Mark>,
    /// When each frame passed, whether it came in, and where in `octets` it ends.
    frames: Vec<(Time, bool, usize)>,
    octets: Vec<u8>,
    most: usize,
}

/// An empty vector whose pages are already there, so that filling it causes no fault.
fn touched<T: Clone>(filler: T, len: usize) -> Vec<T> {
    let mut room = std::hint::black_box(vec![filler; len]);
    room.clear();
    room
}

impl Tap {
    /// Room for so many frames, of so many octets in all.
    pub fn new(marks: impl IntoIterator<Item = Mark>, frames: usize, octets: usize) -> Box<Self> {
        let (frames, most) = (touched((Time::NEVER, true, 1), frames), frames);
        let mut tap =
            Box::new(Self { marks: Vec::with_capacity(MARKS), frames, octets: touched(1, octets), most });
        marks.into_iter().for_each(|mark| tap.add(mark));
        tap
    }

    pub(super) fn add(&mut self, mark: Mark) {
        if self.marks.len() < MARKS && !self.marks.contains(&mark) {
            self.marks.push(mark);
        }
    }

    /// Copies the frames that are the bearer's. False once it is full.
    pub(super) fn look(&mut self, now: Time, frames: &[Packet], incoming: bool) -> bool {
        for frame in frames {
            if Mark::of(frame, incoming).is_some_and(|mark| self.marks.contains(&mark)) {
                if self.frames.len() == self.most || frame.len() > self.octets.capacity() - self.octets.len()
                {
                    return false;
                }
                self.octets.extend_from_slice(frame);
                self.frames.push((now, incoming, self.octets.len()));
            }
        }
        self.frames.len() < self.most
    }

    /// Each frame, with when it passed and whether it came in.
    pub fn frames(&self) -> impl Iterator<Item = (Time, bool, &[u8])> {
        let starts = [0].into_iter().chain(self.frames.iter().map(|&(.., end)| end));
        self.frames
            .iter()
            .zip(starts)
            .map(|(&(at, incoming, end), start)| (at, incoming, &self.octets[start..end]))
    }
}
