//! Writes a node's records, on a thread of its own.
//!
//! A record counts as durable once no older one can be read in its place. If the disk takes no more,
//! removing the file does that too: the node goes on, and a crash meanwhile loses its mobiles.

use std::collections::BTreeMap;
use std::io;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use baton_wire::Imsi;

use super::error::Error;
use super::lock::{Lock, is_at};
use super::record::{Record, SavedPolicy, Starts};
use crate::format::entries::{ENTRY_OVERHEAD, Entry, EntryFile, Format};
use crate::format::state::{MOBILES, POLICY, STARTS};
use crate::model::notice::Notice;

/// The files are looked for this often, and tried this often after a failure.
const RETRY: Duration = Duration::from_secs(1);

/// The log is rewritten when it is twice its contents and this much more.
const SLACK: u64 = 1 << 20;

/// Records, and how many there have been with them.
pub(crate) type Batch = (Vec<Record>, u64);

/// How saving stands.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Receipt {
    /// So many records can no longer be undone by an older one.
    pub durable: u64,
    pub unsaved: Unsaved,
    pub notices: Vec<Notice>,
}

/// What a crash now would lose, and why.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Unsaved {
    pub mobiles: Option<String>,
    pub policy: Option<String>,
}

pub(super) struct Writer {
    lock: Lock,
    /// Each mobile's latest record, and their size in a file.
    latest: BTreeMap<Imsi, Entry>,
    size: u64,
    /// The one in force, and the config's own, which tells at the next start whether the config has changed.
    policies: [Entry; 2],
    starts: Starts,
    /// Each is `None` while it must be written whole.
    files: Files,
    durable: u64,
    /// Why saving fails, and when it last did.
    trouble: Option<(String, Instant)>,
}

#[derive(Default)]
struct Files {
    mobiles: Option<EntryFile>,
    policy: Option<EntryFile>,
    starts: Option<EntryFile>,
}

impl Writer {
    /// Writes the first records. The config's keys count as used only once their mobiles are saved.
    pub(super) fn start(
        lock: Lock,
        starts: Starts,
        configured: &SavedPolicy,
        (records, durable): Batch,
    ) -> Result<Self, Error> {
        let (latest, policies, files) =
            (BTreeMap::new(), [configured.entry(), configured.entry()], Files::default());
        let mut writer = Self { lock, latest, size: 0, policies, starts, files, durable, trouble: None };
        writer.absorb(records);
        writer.write_mobiles(&[]).and_then(|()| writer.write_others()).map(|()| writer)
    }

    pub(super) fn run(mut self, batches: &Receiver<Batch>, receipts: &Sender<Receipt>) {
        let mut count = self.durable;
        loop {
            let first = match batches.recv_timeout(RETRY) {
                Err(RecvTimeoutError::Disconnected) => return,
                first => first.ok(),
            };
            // All that came during the last write share the next.
            let (mut entries, is_idle) = (Vec::new(), first.is_none() && self.trouble.is_none());
            for (records, with_them) in first.into_iter().chain(batches.try_iter()) {
                entries.extend(self.absorb(records));
                count = with_them;
            }
            let (before, receipt) = (self.durable, self.commit(&entries, count, Instant::now()));
            if !is_idle || receipt != (Receipt { durable: before, ..Receipt::default() }) {
                let _the_node_may_have_stopped = receipts.send(receipt);
            }
        }
    }

    /// Takes note of records, and returns those for the log.
    fn absorb(&mut self, records: Vec<Record>) -> Vec<Entry> {
        let (mut entries, size) = (Vec::new(), |entry: &Entry| (ENTRY_OVERHEAD + entry.len()) as u64);
        for record in records {
            let old = match (&record, record.imsi().zip(record.entry())) {
                (Record::Policy(policy), _) => {
                    (self.policies[0], self.files.policy) = (policy.entry(), None);
                    continue;
                }
                (&Record::Gateway(gateway, recovery), _) => {
                    if self.starts.gateways.insert(gateway, recovery) != Some(recovery) {
                        self.files.starts = None;
                    }
                    continue;
                }
                (&Record::Generation(generation), _) => {
                    (self.starts.generation, self.files.starts) = (Some(generation), None);
                    continue;
                }
                (Record::Gone(_), Some((imsi, entry))) => {
                    self.latest.remove(&imsi).inspect(|_| entries.push(entry))
                }
                (_, Some((imsi, entry))) => {
                    self.size += size(entries.push_mut(entry.clone()));
                    self.latest.insert(imsi, entry)
                }
                (_, None) => continue,
            };
            self.size -= old.as_ref().map_or(0, size);
        }
        entries
    }

    fn commit(&mut self, entries: &[Entry], count: u64, now: Instant) -> Receipt {
        let mut notices = Vec::from_iter(self.find_removed().map(|cause| Notice::StateFault { cause }));
        let resting =
            self.trouble.clone().filter(|(_, failed)| now < *failed + RETRY).map(|(cause, _)| cause);
        let mobiles = match &resting {
            Some(cause) if self.files.mobiles.is_none() => Err(cause.clone()),
            _ => self.write_mobiles(entries).map_err(|error| error.to_string()),
        };
        // A directory that is no longer this node's has nothing of its to remove.
        let is_stale =
            mobiles.is_err() && self.lock.is_held() && MOBILES.remove(&self.lock.directory).is_err();
        if !is_stale {
            self.durable = count;
        }
        if resting.is_none() {
            let outcome = mobiles.map_err(|cause| match is_stale {
                false => format!("{cause}; service goes on, but a restart now loses every mobile"),
                true => format!("{cause}; it cannot be removed either, so moves and changes wait"),
            });
            let trouble = outcome.and(self.write_others().map_err(|error| error.to_string())).err();
            let before = std::mem::replace(&mut self.trouble, trouble.clone().map(|cause| (cause, now)));
            match (before.map(|(cause, _)| cause), trouble) {
                (before, Some(cause)) if before.as_ref() != Some(&cause) => {
                    notices.push(Notice::StateFault { cause })
                }
                (before, None) if before.is_some() || !notices.is_empty() => {
                    notices.push(Notice::SavingAgain)
                }
                _ => {}
            }
        }
        let unsaved = |file: &Option<_>| {
            self.trouble.as_ref().filter(|_| file.is_none()).map(|(cause, _)| cause.clone())
        };
        let unsaved = Unsaved { mobiles: unsaved(&self.files.mobiles), policy: unsaved(&self.files.policy) };
        Receipt { durable: self.durable, unsaved, notices }
    }

    /// Has whatever was removed or replaced under the node written again, and names it.
    fn find_removed(&mut self) -> Option<String> {
        let (Files { mobiles, policy, starts }, directory) = (&mut self.files, &self.lock.directory);
        let gone = [(mobiles, MOBILES), (policy, POLICY), (starts, STARTS)].into_iter().filter_map(
            |(file, format)| {
                let path = format.path(directory);
                file.take_if(|open| !is_at(&open.file, &path)).map(|_| path.display().to_string())
            },
        );
        let gone: Vec<_> = gone.collect();
        (!gone.is_empty()).then(|| format!("removed or replaced while the node ran: {}", gone.join(", ")))
    }

    fn failed(&self, format: Format) -> impl Fn(io::Error) -> Error {
        move |error| Error::Write(format.path(&self.lock.directory), error)
    }

    fn create<'a>(
        &self,
        format: Format,
        entries: impl Iterator<Item = &'a Entry> + Clone,
    ) -> Result<EntryFile, Error> {
        format.create(&self.lock.directory, entries).map_err(self.failed(format))
    }

    fn keep_directory(&mut self) -> Result<(), Error> {
        if !self.lock.is_held() {
            self.files = Files::default();
            self.lock = Lock::take(&self.lock.directory)?;
        }
        Ok(())
    }

    fn write_mobiles(&mut self, entries: &[Entry]) -> Result<(), Error> {
        self.keep_directory()?;
        self.files.mobiles =
            Some(match self.files.mobiles.take().filter(|log| log.len() < 2 * self.size + SLACK) {
                Some(log) if entries.is_empty() => log,
                Some(mut log) => log.append(entries.iter()).map(|()| log).map_err(self.failed(MOBILES))?,
                None => self.create(MOBILES, self.latest.values())?,
            });
        Ok(())
    }

    fn write_others(&mut self) -> Result<(), Error> {
        self.keep_directory()?;
        if self.files.policy.is_none() {
            self.files.policy = Some(self.create(POLICY, self.policies.iter())?);
        }
        if self.files.starts.is_none() {
            self.files.starts = Some(self.create(STARTS, [self.starts.entry()].iter())?);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use super::*;

    fn moving(numbers: std::ops::Range<u64>) -> Vec<Record> {
        numbers.map(|number| Record::Moving(Imsi::from_number(number))).collect()
    }

    fn writer(directory: &Path) -> Writer {
        let policy = SavedPolicy { text: String::new(), domains: Vec::new() };
        Writer::start(Lock::take(directory).unwrap(), Starts::default(), &policy, (moving(0..1), 1)).unwrap()
    }

    fn commit(writer: &mut Writer, count: u64, now: Instant) -> Receipt {
        let entries = writer.absorb(moving(count - 1..count));
        writer.commit(&entries, count, now)
    }

    #[track_caller]
    fn fault(receipt: &Receipt) -> &str {
        let Some(Notice::StateFault { cause }) = receipt.notices.last() else { panic!("{receipt:?}") };
        cause
    }

    #[test]
    fn a_failed_write_is_named_holds_nothing_up_and_leaves_no_stale_file() {
        let folder = tempfile::tempdir().unwrap();
        let (mut writer, path, now) = (writer(folder.path()), MOBILES.path(folder.path()), Instant::now());
        writer.files.mobiles.as_mut().unwrap().file = fs::File::open(&path).unwrap();
        assert!(fault(&commit(&mut writer, 2, now)).contains("mobiles: Bad file descriptor"));
        let Receipt { durable, unsaved, notices } = commit(&mut writer, 3, now);
        assert_eq!((durable, notices, path.exists()), (3, vec![], false));
        assert!(unsaved.mobiles.is_some() && unsaved.policy.is_none());

        let whole = Receipt { durable: 3, notices: vec![Notice::SavingAgain], ..Receipt::default() };
        assert_eq!(writer.commit(&[], 3, now + RETRY), whole);
        assert_eq!(MOBILES.read(folder.path()).unwrap().unwrap().len(), 3);
    }

    #[test]
    fn nothing_is_durable_while_a_stale_file_can_be_neither_written_nor_removed() {
        let folder = tempfile::tempdir().unwrap();
        let (mut writer, path) = (writer(folder.path()), MOBILES.path(folder.path()));
        fs::remove_file(&path).and_then(|()| fs::create_dir(&path)).unwrap();
        let receipt = commit(&mut writer, 2, Instant::now());
        assert!(fault(&receipt).contains("moves and changes wait") && receipt.durable == 1);
    }

    #[test]
    fn a_directory_that_another_node_has_taken_is_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let (directory, mut first) = (folder.path().join("state"), writer(&folder.path().join("state")));
        fs::remove_dir_all(&directory).unwrap();
        let _second = writer(&directory);
        assert!(fault(&commit(&mut first, 2, Instant::now())).contains("another node is using it"));
        assert_eq!(MOBILES.read(&directory).unwrap().unwrap().len(), 1);
    }

    #[test]
    fn the_log_stays_near_the_size_of_its_contents() {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = writer(folder.path());
        for _ in 0..12 {
            let entries = writer.absorb(moving(0..10_000));
            writer.commit(&entries, 0, Instant::now());
            assert!(MOBILES.path(folder.path()).metadata().unwrap().len() < 3 * writer.size + SLACK);
        }
    }
}
