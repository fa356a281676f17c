//! `capture.pcapng` and `keys.json`.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use baton_engine::Time;
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;
use serde_json::json;

use crate::emulated::{Setup, Subscription};

const KENB_LEN: usize = 32;

/// Writes frames in the order that they were sent. Unless it is finished, it leaves no file.
pub(crate) struct Recorder {
    writer: PcapNgWriter<BufWriter<File>>,
    partial: PathBuf,
    /// The time of day at the clock's origin.
    origin: Duration,
    latest: Time,
    failure: Option<anyhow::Error>,
}

impl Recorder {
    pub(crate) fn create(dir: &Path, now: Time) -> Result<Self> {
        let partial = dir.join(format!(".capture.pcapng.{}", std::process::id()));
        let file = fs::create_dir_all(dir).and_then(|()| File::create(&partial));
        let file = file.with_context(|| format!("cannot write a capture in {}", dir.display()))?;
        let (writer, origin) = (begin(BufWriter::with_capacity(1 << 16, file))?, origin(now)?);
        Ok(Self { writer, partial, origin, latest: now, failure: None })
    }

    pub(crate) fn record(&mut self, at: Time, frame: &[u8]) {
        // Each thread reads the clock once a turn, so its times may trail another's.
        self.latest = self.latest.max(at);
        let block = block(self.origin + self.latest.since(Time(0)), frame);
        if self.failure.is_none() {
            self.failure = self.writer.write_pcapng_block(block).err().map(Into::into);
        }
    }

    /// Puts the capture in place, and returns its path.
    pub(crate) fn keep(mut self) -> Result<PathBuf> {
        let path = self.partial.with_file_name("capture.pcapng");
        let written = self.failure.take().map_or(Ok(()), Err).and_then(|()| {
            self.writer.get_mut().flush()?;
            Ok(fs::rename(&self.partial, &path)?)
        });
        written.with_context(|| format!("cannot write {}", path.display()))?;
        Ok(path)
    }

    /// The same, with the keys beside it.
    pub(super) fn finish(self, links: &impl serde::Serialize, shards: &[Setup]) -> Result<()> {
        let path = self.keep()?.with_file_name("keys.json");
        let mobiles = shards.iter().flat_map(Subscription::all);
        let in_lte = mobiles.filter(|mobile| mobile.key.len() == KENB_LEN);
        let mut keys = serde_json::to_value(links)?;
        keys["kenb"] = in_lte.map(|it| json!({"imsi": it.imsi, "key": hex::encode(it.key)})).collect();
        fs::write(&path, serde_json::to_string_pretty(&keys)? + "\n")
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

/// A few frames as a whole file, with the clock's present reading.
pub(crate) fn in_memory<'a>(
    frames: impl IntoIterator<Item = &'a (Time, Vec<u8>)>,
    now: Time,
) -> Result<Vec<u8>> {
    let (mut writer, origin) = (begin(Vec::new())?, origin(now)?);
    for (at, frame) in frames {
        writer.write_pcapng_block(block(origin + at.since(Time(0)), frame))?;
    }
    Ok(writer.into_inner())
}

fn begin<W: Write>(out: W) -> Result<PcapNgWriter<W>> {
    let mut writer = PcapNgWriter::new(out)?;
    writer.write_pcapng_block(InterfaceDescriptionBlock::new(DataLink::ETHERNET, 0))?;
    Ok(writer)
}

fn origin(now: Time) -> Result<Duration> {
    Ok(SystemTime::UNIX_EPOCH.elapsed()?.saturating_sub(now.since(Time(0))))
}

fn block(timestamp: Duration, frame: &[u8]) -> EnhancedPacketBlock<'_> {
    let (original_len, options) = (frame.len() as u32, Vec::new());
    EnhancedPacketBlock { interface_id: 0, timestamp, original_len, data: frame.into(), options }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.partial);
    }
}
