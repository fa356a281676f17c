//! What reading a capture gives: its packets, or why it has none.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::time::Duration;

use baton::memory::Room;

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
