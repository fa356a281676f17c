//! Reads a state directory as a node starts.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, DirBuilder, File};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use baton_wire::Imsi;

use super::record::{Record, SavedMobile, SavedPolicy, Starts};
use super::thread::Store;
use super::writer::{Batch, MOBILES, POLICY, STARTS, Writer, encode};
use crate::format::entries::{self as file, Entry, EntryFile, Unreadable};
use crate::model::config::Config;
use crate::model::notice::Notice;
use crate::policy::Policy;

/// A state directory that is locked and read, and not yet written to.
pub(crate) struct Opened {
    directory: PathBuf,
    lock: File,
    starts: Starts,
    configured: SavedPolicy,
}

/// What a node starts from.
pub(crate) struct Restored {
    pub recovery: u8,
    pub mobiles: Vec<SavedMobile>,
    pub notices: Vec<Notice>,
}

/// Reads a state directory. The config gets the saved policy, and loses the mobiles that it has started before.
pub(crate) fn open(
    directory: &Path,
    config: &mut Config,
    recovery: u8,
) -> Result<(Opened, Restored), String> {
    let lock =
        lock(directory).map_err(|cause| format!("state directory {}: {cause}", directory.display()))?;
    let mut notices = Vec::new();
    let mut starts =
        read_starts(&directory.join(STARTS))?.unwrap_or(Starts { recovery, configured: Vec::new() });
    starts.recovery = starts.recovery.wrapping_add(1);
    let configured = read_policy(&directory.join(POLICY), config, &mut notices)?;
    let mut mobiles = read_mobiles(&directory.join(MOBILES), &mut notices)?;
    sift_configured(config, &mut starts, &mut mobiles, &mut notices);
    let restored = Restored { recovery: starts.recovery, mobiles: mobiles.into_values().collect(), notices };
    Ok((Opened { directory: directory.into(), lock, starts, configured }, restored))
}

impl Opened {
    /// Writes the node's first records, and returns once they are durable.
    pub(crate) fn begin(self, first: Batch) -> Result<Store, String> {
        let Self { directory, lock, starts, configured } = self;
        let path = directory.join(STARTS);
        EntryFile::create(&path, [encode(&starts)].iter())
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        let durable = first.1;
        Store::spawn(Writer::start(&directory, configured, first)?, durable, lock)
    }
}

fn lock(directory: &Path) -> Result<File, String> {
    let opened =
        DirBuilder::new().recursive(true).mode(0o700).create(directory).and_then(|()| File::open(directory));
    let file = opened.map_err(|error| error.to_string())?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(fs::TryLockError::WouldBlock) => Err("another node is using it".into()),
        Err(error) => Err(error.to_string()),
    }
}

fn decode<T, E>(path: &Path, parse: impl Fn(&[u8]) -> Result<T, E>) -> Result<Vec<T>, Unreadable> {
    let parse =
        |entry: &Entry| parse(entry).map_err(|_| Unreadable::Damaged("an entry makes no sense".into()));
    file::read(path)?.iter().map(parse).collect()
}

/// A damaged file is set aside and reported, and the node starts without what it held.
fn or_set_aside<T>(
    path: &Path,
    read: Result<Vec<T>, Unreadable>,
    notices: &mut Vec<Notice>,
) -> Result<Vec<T>, String> {
    match read {
        Ok(entries) => Ok(entries),
        Err(Unreadable::Refused(cause)) => Err(format!("cannot read {}: {cause}", path.display())),
        Err(Unreadable::Damaged(cause)) => {
            let (aside, cause) =
                (path.with_extension("damaged"), format!("{} is damaged: {cause}", path.display()));
            fs::rename(path, &aside).map_err(|error| format!("{cause}, and cannot be set aside: {error}"))?;
            notices.push(Notice::StateFault {
                cause: format!("{cause}; it is now {}, and nothing in it is restored", aside.display()),
            });
            Ok(Vec::new())
        }
    }
}

fn read_starts(path: &Path) -> Result<Option<Starts>, String> {
    decode(path, |entry| postcard::from_bytes(entry)).map(|mut starts| starts.pop()).map_err(|fault| {
        match fault {
            Unreadable::Refused(cause) => format!("cannot read {}: {cause}", path.display()),
            Unreadable::Damaged(cause) => {
                format!(
                    "{} is damaged: {cause}; give each mobile in the config a new key, then remove the file",
                    path.display()
                )
            }
        }
    })
}

/// Puts the saved policy and domains in the config, each unless the config's own has changed since.
/// Returns the config's own.
fn read_policy(path: &Path, config: &mut Config, notices: &mut Vec<Notice>) -> Result<SavedPolicy, String> {
    let own = SavedPolicy {
        text: config.policy.clone().unwrap_or_default().text().into(),
        domains: config.domains.clone(),
    };
    let read = decode(path, |entry| serde_json::from_slice::<SavedPolicy>(entry));
    if let [saved, then] = &or_set_aside(path, read, notices)?[..] {
        if then.text == own.text {
            config.policy = Some(
                Policy::parse(&path.display().to_string(), &saved.text).map_err(|error| error.to_string())?,
            );
        }
        if then.domains == own.domains {
            config.domains =
                saved.domains.iter().filter(|domain| config.check_domain(domain).is_ok()).cloned().collect();
        }
    }
    Ok(own)
}

fn read_mobiles(path: &Path, notices: &mut Vec<Notice>) -> Result<BTreeMap<Imsi, SavedMobile>, String> {
    let records: Vec<Record> =
        or_set_aside(path, decode(path, |entry| postcard::from_bytes(entry)), notices)?;
    let latest: BTreeMap<_, _> =
        records.into_iter().filter_map(|record| Some((record.imsi()?, record))).collect();
    let serving = latest.into_iter().filter_map(|(imsi, record)| match record {
        Record::Serving(mobile) => Some((imsi, *mobile)),
        Record::Moving(_) => {
            notices.push(Notice::Lost { imsi, cause: "it was moving when the node stopped".into() });
            None
        }
        _ => None,
    });
    Ok(serving.collect())
}

/// Leaves in the config only the mobiles whose keys are new, since each starts its counts afresh.
fn sift_configured(
    config: &mut Config,
    starts: &mut Starts,
    saved: &mut BTreeMap<Imsi, SavedMobile>,
    notices: &mut Vec<Notice>,
) {
    let used: HashSet<_> = starts.configured.iter().copied().collect();
    config.mobiles.retain(|spec| {
        let (imsi, key) = (spec.imsi, spec.key.fingerprint());
        if used.contains(&(imsi, key)) {
            let cause = "its key in the config has been used, and the saved state does not have it".into();
            notices.extend((!saved.contains_key(&imsi)).then_some(Notice::Lost { imsi, cause }));
            return false;
        }
        starts.configured.push((imsi, key));
        let is_new = saved.get(&imsi).is_none_or(|mobile| mobile.keying.fingerprint() != key);
        if is_new {
            saved.remove(&imsi);
        }
        is_new
    });
}
