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

use crate::emulated::Setup;

const KENB_LEN: usize = 32;

/// Writes frames in the order that they were sent. Unless it is finished, it leaves no file.
pub(super) struct Recorder {
    writer: PcapNgWriter<BufWriter<File>>,
    partial: PathBuf,
    /// The time of day at the clock's origin.
    origin: Duration,
    latest: Time,
    failure: Option<anyhow::Error>,
}

impl Recorder {
    pub(super) fn create(dir: &Path, now: Time) -> Result<Self> {
        let partial = dir.join(format!(".capture.pcapng.{}", std::process::id()));
        let file = fs::create_dir_all(dir).and_then(|()| File::create(&partial));
        let file = file.with_context(|| format!("cannot write a capture in {}", dir.display()))?;
        let mut writer = PcapNgWriter::new(BufWriter::with_capacity(1 << 16, file))?;
        writer.write_pcapng_block(InterfaceDescriptionBlock::new(DataLink::ETHERNET, 0))?;
        let origin = SystemTime::UNIX_EPOCH.elapsed()?.saturating_sub(now.since(Time(0)));
        Ok(Self { writer, partial, origin, latest: now, failure: None })
    }

    pub(super) fn record(&mut self, at: Time, frame: &[u8]) {
        // Each thread reads the clock once a turn, so its times may trail another's.
        self.latest = self.latest.max(at);
        let block = EnhancedPacketBlock {
            interface_id: 0,
            timestamp: self.origin + self.latest.since(Time(0)),
            original_len: frame.len() as u32,
            data: frame.into(),
            options: Vec::new(),
        };
        if self.failure.is_none() {
            self.failure = self.writer.write_pcapng_block(block).err().map(Into::into);
        }
    }

    pub(super) fn finish(mut self, links: &impl serde::Serialize, shards: &[Setup]) -> Result<()> {
        let path = self.partial.with_file_name("capture.pcapng");
        let written = self.failure.take().map_or(Ok(()), Err).and_then(|()| {
            self.writer.get_mut().flush()?;
            Ok(fs::rename(&self.partial, &path)?)
        });
        written.with_context(|| format!("cannot write {}", path.display()))?;
        let path = path.with_file_name("keys.json");
        let mobiles = shards.iter().flat_map(|shard| (0..shard.mobiles()).map(|it| shard.mobile_spec(it)));
        let in_lte = mobiles.filter(|mobile| mobile.key.expose().len() == KENB_LEN);
        let mut keys = serde_json::to_value(links)?;
        keys["kenb"] =
            in_lte.map(|it| json!({"imsi": it.imsi, "key": hex::encode(it.key.expose())})).collect();
        fs::write(&path, serde_json::to_string_pretty(&keys)? + "\n")
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.partial);
    }
}
