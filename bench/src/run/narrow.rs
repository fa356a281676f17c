//! The emulator's end of a link whose MTU is less than its frames: it fragments them, and joins the nodes' fragments.

use std::collections::VecDeque;

use baton_engine::{BURST, Packet, Reassembler, Time, split};
use baton_io::Port;
use baton_wire::ip;

use crate::lab::Layer;

/// Datagrams that may be partly joined at once.
const UNFINISHED: usize = 256;

pub(super) struct Narrow {
    mtu: usize,
    identification: u32,
    reassembler: Reassembler,
    frames: Vec<Packet>,
    whole: VecDeque<Packet>,
    /// Datagrams that found no buffer to be split into.
    pub unsent: u64,
}

impl Narrow {
    pub(super) fn new(mtu: u16) -> Self {
        let (reassembler, (frames, whole)) = (Reassembler::new(UNFINISHED), Default::default());
        Self { mtu: mtu.into(), identification: 0, reassembler, frames, whole, unsent: 0 }
    }

    pub(super) fn around<'a>(&'a mut self, now: Time, port: &'a mut dyn Port) -> impl Port + 'a {
        Narrowed { link: self, now }.around(port)
    }
}

struct Narrowed<'a> {
    link: &'a mut Narrow,
    now: Time,
}

impl Layer for Narrowed<'_> {
    fn receive(&mut self, port: &mut dyn Port, into: &mut Vec<Packet>) {
        let Narrow { reassembler, frames, whole, .. } = self.link;
        while whole.len() < BURST {
            port.receive(frames);
            if frames.is_empty() {
                break;
            }
            for frame in frames.drain(..) {
                match ip::Header::parse_frame(&frame).is_ok_and(|(_, header, _)| header.fragment().is_some())
                {
                    // What cannot be joined shows as a loss.
                    true => whole.extend(reassembler.accept(self.now.0, frame, port.pool()).ok().flatten()),
                    false => whole.push_back(frame),
                }
            }
        }
        into.extend(whole.drain(..whole.len().min(BURST)));
    }

    fn send(&mut self, port: &mut dyn Port, packets: &mut Vec<Packet>) {
        let Narrow { mtu, identification, frames, unsent, .. } = self.link;
        for packet in packets.drain(..) {
            *identification = identification.wrapping_add(1);
            *unsent += u64::from(split(packet, *mtu, *identification, port.pool(), frames).is_err());
        }
        port.send(frames);
    }
}
