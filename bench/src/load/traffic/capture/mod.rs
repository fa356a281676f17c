//! Reads a capture into the user packets that `--traffic` carries.
//!
//! A G-PDU is reassembled and unwrapped, once. Any other IP packet is taken as it is, without link
//! padding. Each frame that yields nothing is counted under its cause.

mod file;
mod link;
mod octets;
mod offload;
mod outcome;
mod skip;
#[cfg(test)]
mod tests;
mod tunnel;
mod wlan;

use std::io;
use std::path::Path;

use baton::memory::Room;
use baton::text::Input;
pub(crate) use outcome::{Capture, Packet};
use outcome::{Cause, Error};

/// The most octets that a capture may have, after any gzip is undone. Its packets are kept in memory.
pub(crate) const MAX_BYTES: u64 = 1 << 30;
/// The most frames that a capture may have.
pub(crate) const MAX_FRAMES: u64 = 10_000_000;

#[derive(Clone, Copy)]
struct Limits {
    bytes: u64,
    frames: u64,
    memory: Room,
}

/// Reads a pcap or pcapng file, plain or in gzip.
pub fn read(path: impl AsRef<Path>) -> Result<Capture, Error> {
    let path = path.as_ref();
    // The other half is for the run.
    let room = Room::beside_threads(0);
    let limits =
        Limits { bytes: MAX_BYTES, frames: MAX_FRAMES, memory: Room { bytes: room.bytes / 2, ..room } };
    let read = |input: Input| match input.len {
        Some(len) if len > MAX_BYTES => Err(Cause::TooLarge { limit: MAX_BYTES, unit: "bytes" }),
        _ => read_from(input, limits),
    };
    Input::open(path)
        .map_err(Cause::Io)
        .and_then(read)
        .map_err(|cause| Error { path: path.to_owned(), cause })
}

fn read_from(source: impl io::Read, limits: Limits) -> Result<Capture, Cause> {
    let (mut unwrapper, mut frames) = (tunnel::Unwrapper::default(), 0);
    let ending = file::frames(source, limits.bytes, |frame| {
        frames += 1;
        if frames > limits.frames {
            return Err(Cause::TooLarge { limit: limits.frames, unit: "frames" });
        }
        for found in link::ip_packets(frame.link_type, &frame.bytes) {
            match found.and_then(|packet| offload::with_length(packet, frame.is_whole)) {
                Ok(packet) => unwrapper.take(frame.time, &packet),
                Err(cause) => unwrapper.skip(cause, 1),
            }
        }
        if unwrapper.memory() > limits.memory.bytes { Err(Cause::NoRoom(limits.memory)) } else { Ok(()) }
    })?;
    match ending {
        file::Ending::Clean => {}
        file::Ending::CutOff => unwrapper.skip(skip::CUT_OFF_FILE, 1),
        file::Ending::Damaged(detail) => return Err(Cause::Damaged { frames, detail }),
    }
    let capture = unwrapper.finish();
    if capture.packets.is_empty() { Err(Cause::NoPackets(capture.skipped)) } else { Ok(capture) }
}
