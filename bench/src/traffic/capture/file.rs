//! The containers: pcap and pcapng, plain or in gzip. They are streamed, so a pipe will do.

use std::io::{self, ErrorKind, Read};
use std::time::Duration;

use flate2::read::MultiGzDecoder;
use pcap_file::pcap::{PcapReadError, PcapReader, PcapTsResolution};
use pcap_file::pcapng::blocks::{ENHANCED_PACKET_BLOCK, PACKET_BLOCK, SIMPLE_PACKET_BLOCK};
use pcap_file::pcapng::{Block, PcapNgReadError, PcapNgReader};

use super::{Cause, Limits};

const GZIP: &[u8] = &[0x1F, 0x8B];
const PCAPNG: &[u8] = &[0x0A, 0x0D, 0x0D, 0x0A];

/// Far more than any section has; it keeps a file of nothing else from filling the memory.
const MAX_INTERFACES: usize = 65536;

pub(super) struct Frame<'a> {
    pub(super) time: Duration,
    pub(super) link_type: u16,
    pub(super) bytes: &'a [u8],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    Clean,
    CutOff,
}

/// Why reading stopped before the end.
enum Stop {
    Io(io::Error),
    Invalid(String),
    Refused(Cause),
}

/// Gives each frame of a capture to `take`.
pub(super) fn frames(
    source: impl Read,
    limits: Limits,
    mut take: impl FnMut(Frame<'_>),
) -> Result<Ending, Cause> {
    let (magic, source) = peek(source)?;
    let source: Box<dyn Read> =
        if magic.starts_with(GZIP) { Box::new(MultiGzDecoder::new(source)) } else { Box::new(source) };
    let (magic, source) = peek(source)?;
    let mut source = source.take(limits.bytes + 1);
    let mut frames = 0;
    let take = |frame: Frame<'_>| {
        frames += 1;
        if frames > limits.frames {
            return Err(Stop::Refused(Cause::TooLarge { limit: limits.frames, unit: "frames" }));
        }
        take(frame);
        Ok(())
    };
    let outcome = if magic == PCAPNG { pcapng(&mut source, take) } else { pcap(&mut source, take) };
    if source.limit() == 0 {
        return Err(Cause::TooLarge { limit: limits.bytes, unit: "bytes" });
    }
    let damaged = |detail| Cause::Damaged { frames, detail };
    match outcome {
        Ok(()) => Ok(Ending::Clean),
        // The parser also reports an end when a record is longer than its buffer.
        Err(Stop::Io(error)) if error.kind() == ErrorKind::UnexpectedEof => match source.read(&mut [0]) {
            Ok(1) => Err(damaged("a record has an impossible length".into())),
            _ => Ok(Ending::CutOff),
        },
        Err(Stop::Io(error)) => Err(Cause::Io(error)),
        Err(Stop::Invalid(detail)) => Err(damaged(detail)),
        Err(Stop::Refused(cause)) => Err(cause),
    }
}

/// The first four octets, and a reader that still has them.
fn peek(mut source: impl Read) -> io::Result<(Vec<u8>, impl Read)> {
    let mut magic = Vec::new();
    source.by_ref().take(4).read_to_end(&mut magic)?;
    Ok((magic.clone(), io::Cursor::new(magic).chain(source)))
}

fn pcap(source: impl Read, mut take: impl FnMut(Frame<'_>) -> Result<(), Stop>) -> Result<(), Stop> {
    let mut reader = PcapReader::new(source).map_err(|error| match error {
        PcapReadError::Io(error) if error.kind() != ErrorKind::UnexpectedEof => Stop::Io(error),
        _ => Stop::Refused(Cause::NotACapture),
    })?;
    let header = reader.header();
    // The upper half of the field says how long a frame's FCS is.
    let link_type = u32::from(header.datalink) as u16;
    let tick =
        Duration::from_nanos(if header.ts_resolution == PcapTsResolution::NanoSecond { 1 } else { 1000 });
    // Raw records, because tools write lengths and times that the checked ones refuse.
    while let Some(record) = reader.next_raw_packet() {
        let record = record?;
        let time = Duration::from_secs(record.ts_sec.into()) + tick * record.ts_frac;
        take(Frame { time, link_type, bytes: &record.data })?;
    }
    Ok(())
}

fn pcapng(source: impl Read, mut take: impl FnMut(Frame<'_>) -> Result<(), Stop>) -> Result<(), Stop> {
    let mut reader = PcapNgReader::new(source)?;
    let mut time = Duration::ZERO;
    // Raw blocks, so that a fault in one that we have no use for does no harm.
    while let Some(next) = reader.next_raw_block() {
        let (raw, state) = next?;
        if state.interfaces().len() > MAX_INTERFACES {
            return Err(Stop::Refused(Cause::TooLarge { limit: MAX_INTERFACES as u64, unit: "interfaces" }));
        }
        if !matches!(raw.type_, ENHANCED_PACKET_BLOCK | SIMPLE_PACKET_BLOCK | PACKET_BLOCK) {
            continue;
        }
        let (interface, bytes);
        (interface, time, bytes) = match raw.try_into_block(state).map_err(PcapNgReadError::from)? {
            Block::EnhancedPacket(block) => (block.interface_id as usize, block.timestamp, block.data),
            Block::Packet(block) => (block.interface_id.into(), block.timestamp, block.data),
            // It has no time of its own.
            Block::SimplePacket(block) => (0, time, block.data),
            _ => continue,
        };
        let interface =
            state.interfaces().get(interface).ok_or_else(|| Stop::Invalid("unknown interface".into()))?;
        take(Frame { time, link_type: u32::from(interface.linktype) as u16, bytes: &bytes })?;
    }
    Ok(())
}

impl From<PcapReadError> for Stop {
    fn from(error: PcapReadError) -> Self {
        match error {
            PcapReadError::Io(error) => Self::Io(error),
            error => Self::Invalid(format!("{:#}", anyhow::Error::new(error))),
        }
    }
}

impl From<PcapNgReadError> for Stop {
    fn from(error: PcapNgReadError) -> Self {
        match error {
            PcapNgReadError::Io(error) => Self::Io(error),
            error => Self::Invalid(format!("{:#}", anyhow::Error::new(error))),
        }
    }
}
