//! Writes a node's records, on a thread of its own.
//!
//! A record counts as durable once no older one can be read in its place. If the disk takes no more,
//! removing the file does that too: the node goes on, and a crash meanwhile loses its mobiles.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use baton_wire::Imsi;
use serde::Serialize;
use zeroize::Zeroizing;

use super::record::{Record, SavedPolicy};
use crate::format::entries::{self as file, ENTRY_OVERHEAD, Entry, EntryFile};
use crate::model::notice::Notice;

pub(super) const STARTS: &str = "starts";
pub(super) const MOBILES: &str = "mobiles";
pub(super) const POLICY: &str = "policy";

/// After a failure, the files are tried this often.
const RETRY: Duration = Duration::from_secs(1);

/// The log is rewritten when it is twice its contents and this much more.
const SLACK: u64 = 1 << 20;

/// Records, and how many there have been with them.
pub(crate) type Batch = (Vec<Record>, u64);

/// How many records are durable, and any change in how saving goes.
pub(crate) type Receipt = (u64, Option<Notice>);

pub(super) struct Writer {
    directory: PathBuf,
    /// The config's own policy, which tells at the next start whether the config has changed.
    configured: SavedPolicy,
    /// A policy that is not yet on the disk.
    policy: Option<SavedPolicy>,
    /// Each mobile's latest record, and their size in a file.
    latest: BTreeMap<Imsi, Entry>,
    size: u64,
    /// `None` if the file must be written whole.
    log: Option<EntryFile>,
    durable: u64,
    /// Why saving fails, and when it last did.
    trouble: Option<(String, Instant)>,
}

pub(super) fn encode(value: &impl Serialize) -> Entry {
    // Sized first, so that growing leaves no copy of a key behind.
    let len = postcard::serialize_with_flavor(value, postcard::ser_flavors::Size::default()).unwrap_or(0);
    Zeroizing::new(postcard::to_extend(value, Vec::with_capacity(len)).unwrap_or_default())
}

fn failure(path: &Path, error: &io::Error) -> String {
    format!("cannot write {}: {error}", path.display())
}

impl Writer {
    /// Writes the first records. If that fails, the files are as they were.
    pub(super) fn start(
        directory: &Path,
        configured: SavedPolicy,
        (records, count): Batch,
    ) -> Result<Self, String> {
        let (directory, latest) = (directory.to_owned(), BTreeMap::new());
        let mut writer = Self {
            directory,
            configured,
            policy: None,
            latest,
            size: 0,
            log: None,
            durable: count,
            trouble: None,
        };
        writer.absorb(records);
        writer.write_mobiles(&[]).and_then(|()| writer.write_policy()).map(|()| writer)
    }

    pub(super) fn run(mut self, batches: &Receiver<Batch>, receipts: &Sender<Receipt>) {
        let mut count = self.durable;
        loop {
            let first = match batches.recv_timeout(RETRY) {
                Err(RecvTimeoutError::Disconnected) => return,
                Err(RecvTimeoutError::Timeout) if self.trouble.is_none() => continue,
                first => first.ok(),
            };
            // All that came during the last write share the next.
            let mut entries = Vec::new();
            for (records, with_them) in first.into_iter().chain(batches.try_iter()) {
                entries.extend(self.absorb(records));
                count = with_them;
            }
            let notice = self.commit(&entries, count, Instant::now());
            let _the_node_may_have_stopped = receipts.send((self.durable, notice));
        }
    }

    /// Takes note of records, and returns those for the log.
    fn absorb(&mut self, records: Vec<Record>) -> Vec<Entry> {
        let (mut entries, size) = (Vec::new(), |entry: &Entry| (ENTRY_OVERHEAD + entry.len()) as u64);
        for record in records {
            let (imsi, entry) = match (record.imsi(), record) {
                (_, Record::Policy(policy)) => {
                    self.policy = Some(policy);
                    continue;
                }
                (Some(imsi), Record::Gone(_)) if self.latest.contains_key(&imsi) => {
                    entries.push(encode(&Record::Gone(imsi)));
                    (imsi, None)
                }
                (_, Record::Gone(_)) | (None, _) => continue,
                (Some(imsi), record) => (imsi, Some(entries.push_mut(encode(&record)).clone())),
            };
            self.size += entry.as_ref().map_or(0, size);
            let old = if let Some(entry) = entry {
                self.latest.insert(imsi, entry)
            } else {
                self.latest.remove(&imsi)
            };
            self.size -= old.as_ref().map_or(0, size);
        }
        entries
    }

    fn commit(&mut self, entries: &[Entry], count: u64, now: Instant) -> Option<Notice> {
        let resting =
            self.trouble.clone().filter(|(_, failed)| now < *failed + RETRY).map(|(cause, _)| cause);
        let mobiles = match &resting {
            Some(cause) if self.log.is_none() => Err(cause.clone()),
            _ => self.write_mobiles(entries),
        };
        let removed = if mobiles.is_ok() { Ok(()) } else { file::remove(&self.directory.join(MOBILES)) };
        if removed.is_ok() {
            self.durable = count;
        }
        if resting.is_some() {
            return None;
        }
        let outcome = mobiles.map_err(|cause| match removed {
            Ok(()) => format!("{cause}; service goes on, but a restart now loses every mobile"),
            Err(_) => format!("{cause}; it cannot be removed either, so moves and changes wait"),
        });
        let trouble = outcome.and(self.write_policy()).err();
        let before = std::mem::replace(&mut self.trouble, trouble.clone().map(|cause| (cause, now)));
        match (before, trouble) {
            (Some(_), None) => Some(Notice::SavingAgain),
            (before, Some(cause)) if before.as_ref().is_none_or(|(old, _)| *old != cause) => {
                Some(Notice::StateFault { cause })
            }
            _ => None,
        }
    }

    fn write_mobiles(&mut self, entries: &[Entry]) -> Result<(), String> {
        let path = self.directory.join(MOBILES);
        let written = match self.log.take().filter(|log| log.len() < 2 * self.size + SLACK) {
            Some(log) if entries.is_empty() => Ok(log),
            Some(mut log) => log.append(entries.iter()).map(|()| log),
            None => EntryFile::create(&path, self.latest.values()),
        };
        self.log = Some(written.map_err(|error| failure(&path, &error))?);
        Ok(())
    }

    fn write_policy(&mut self) -> Result<(), String> {
        let (Some(policy), path) = (&self.policy, self.directory.join(POLICY)) else { return Ok(()) };
        let entries =
            [policy, &self.configured].map(|policy| serde_json::to_vec(policy).unwrap_or_default().into());
        EntryFile::create(&path, entries.iter()).map_err(|error| failure(&path, &error))?;
        self.policy = None;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn moving(numbers: std::ops::Range<u64>) -> Vec<Record> {
        numbers.map(|number| Record::Moving(Imsi::from_number(number))).collect()
    }

    fn writer(directory: &Path) -> Writer {
        Writer::start(directory, SavedPolicy { text: String::new(), domains: Vec::new() }, (moving(0..1), 1))
            .unwrap()
    }

    #[test]
    fn a_full_disk_is_named_holds_nothing_up_and_leaves_no_stale_file() {
        let folder = tempfile::tempdir().unwrap();
        let (mut writer, path, now) = (writer(folder.path()), folder.path().join(MOBILES), Instant::now());
        writer.log.as_mut().unwrap().file = std::fs::File::options().write(true).open("/dev/full").unwrap();
        let entries = writer.absorb(moving(1..2));
        let Some(Notice::StateFault { cause }) = writer.commit(&entries, 2, now) else { panic!() };
        assert!(cause.contains("mobiles: No space left on device"), "{cause}");
        let entries = writer.absorb(moving(2..3));
        assert_eq!((writer.commit(&entries, 3, now), writer.durable, path.exists()), (None, 3, false));

        assert_eq!(writer.commit(&[], 3, now + RETRY), Some(Notice::SavingAgain));
        assert_eq!(file::read(&path).unwrap().len(), 3);
    }

    #[test]
    fn nothing_is_durable_while_a_stale_file_can_be_neither_written_nor_removed() {
        let folder = tempfile::tempdir().unwrap();
        let (mut writer, path) = (writer(folder.path()), folder.path().join(MOBILES));
        writer.log = None;
        std::fs::remove_file(&path).and_then(|()| std::fs::create_dir(&path)).unwrap();
        let entries = writer.absorb(moving(1..2));
        let Some(Notice::StateFault { cause }) = writer.commit(&entries, 2, Instant::now()) else { panic!() };
        assert!(cause.contains("moves and changes wait") && writer.durable == 1, "{cause}");
    }

    #[test]
    fn the_log_stays_near_the_size_of_its_contents() {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = writer(folder.path());
        for _ in 0..12 {
            let entries = writer.absorb(moving(0..10_000));
            writer.commit(&entries, 0, Instant::now());
            assert!(folder.path().join(MOBILES).metadata().unwrap().len() < 3 * writer.size + SLACK);
        }
    }
}
