//! Reads a capture into the user packets that `--traffic` carries.
//!
//! A G-PDU is reassembled and unwrapped, once. Any other IP packet is taken as it is, without link
//! padding. Each frame that yields nothing is counted under its cause.

mod file;
mod link;
#[cfg(test)]
mod tests;
mod tunnel;

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use baton::memory::Room;
use baton::text::Input;

/// The most octets that a capture may have, after any gzip is undone. Its packets are kept in memory.
pub(crate) const MAX_BYTES: u64 = 1 << 30;
/// The most frames that a capture may have.
pub(crate) const MAX_FRAMES: u64 = 10_000_000;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Capture {
    /// In the file's order, and never empty. A fragmented G-PDU stands where its last piece came.
    pub packets: Vec<Packet>,
    /// How many frames were left out, by cause.
    pub skipped: BTreeMap<&'static str, u64>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    /// Since the Unix epoch, as captured; it need not rise.
    pub time: Duration,
    /// One IPv4 or IPv6 packet.
    pub bytes: Vec<u8>,
}

#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct Error {
    pub path: PathBuf,
    pub cause: Cause,
}

#[derive(Debug, thiserror::Error)]
pub enum Cause {
    #[error("cannot be read: {0}")]
    Io(#[from] io::Error),
    #[error("not a pcap or pcapng file, plain or in gzip; convert it with `editcap -F pcapng`")]
    NotACapture,
    #[error("damaged after {frames} frames: {detail}; {}", salvage(*frames))]
    Damaged { frames: u64, detail: String },
    #[error("holds more than {limit} {unit}; split it with `editcap -c`")]
    TooLarge { limit: u64, unit: &'static str },
    #[error("needs more than {} MiB of memory, half of what {} leaves; split it with `editcap -c`", .0.bytes >> 20, .0.bound)]
    NoRoom(Room),
    #[error("holds no whole IP packet to carry; frames skipped: {0:?}")]
    NoPackets(BTreeMap<&'static str, u64>),
}

fn salvage(frames: u64) -> String {
    match frames {
        0 => "rewrite it with `editcap -F pcap IN OUT`".into(),
        _ => format!("keep the part before with `editcap -r IN OUT 1-{frames}`"),
    }
}

/// The causes in `Capture::skipped`.
mod skip {
    /// The capture kept only the start of the packet.
    pub(super) const CUT_OFF: &str = "cut_off";
    /// The file ends inside its last record.
    pub(super) const CUT_OFF_FILE: &str = "cut_off_file";
    pub(super) const UNKNOWN_LINK_TYPE: &str = "unknown_link_type";
    pub(super) const NOT_IP: &str = "not_ip";
    pub(super) const MALFORMED_IP: &str = "malformed_ip";
    /// A piece of a G-PDU whose other pieces are missing.
    pub(super) const INCOMPLETE_FRAGMENTS: &str = "incomplete_fragments";
    pub(super) const UNREADABLE_GPDU: &str = "unreadable_gpdu";
    /// The G-PDU is empty, or holds something else, such as a ciphered PDCP PDU.
    pub(super) const GPDU_WITHOUT_IP: &str = "gpdu_without_ip";
}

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
        match link::ip_packet(frame.link_type, &frame.bytes) {
            Ok(packet) => unwrapper.take(frame.time, packet),
            Err(cause) => unwrapper.skip(cause, 1),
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
