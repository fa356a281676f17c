//! Reads a state directory as a node starts.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::net::IpAddr;
use std::path::Path;

use baton_wire::Imsi;
use rustix::fs::{Access, AtFlags, CWD, accessat};

use super::error::Error;
use super::lock::Lock;
use super::record::{Record, SavedMobile, SavedPolicy, Starts};
use super::thread::Store;
use super::writer::{Batch, Writer};
use crate::format::entries::{Format, Unreadable};
use crate::format::state::{MOBILES, POLICY, STARTS};
use crate::model::config::Config;
use crate::model::notice::Notice;
use crate::policy::Policy;

/// A state directory that is locked and read, and not yet written to.
pub(crate) struct Opened {
    lock: Lock,
    starts: Starts,
    configured: SavedPolicy,
}

/// What a node starts from.
#[derive(Default)]
pub(crate) struct Restored {
    pub recovery: u8,
    /// The generation at which the last run's TEIDs began.
    pub generation: Option<u8>,
    pub mobiles: Vec<SavedMobile>,
    /// Mobiles that are lost unless a peer has them.
    pub absent: Vec<(Imsi, Absence)>,
    /// The Recovery that each gateway of those mobiles had.
    pub gateways: BTreeMap<IpAddr, u8>,
    pub notices: Vec<Notice>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Absence {
    #[error("it was moving when the node stopped")]
    Moving,
    #[error("its key in the config has been used, and the saved state does not have it")]
    KeyUsed,
}

/// Reads a state directory. The config gets the saved policy, and loses the mobiles that it has started
/// before. A directory with no history begins its Recovery after `recovery`.
pub(crate) fn open(directory: &Path, config: &mut Config, recovery: u8) -> Result<(Opened, Restored), Error> {
    let lock = Lock::take(directory)?;
    let earlier = earlier_starts(directory)?;
    let mut reader = Reader { directory, has_history: earlier.is_some(), notices: Vec::new() };
    let configured = reader.policy(config)?;
    let records = reader.entries(MOBILES, Record::from_entry)?;
    if earlier.is_none() && records.is_some() {
        reader.fault(STARTS, "is missing; give each mobile in the config that is not here a new key");
    }
    // A gateway deletes every context that the node has made when Recovery changes (TS 23.007 18), even
    // those that are at a peer by now. So it changes only if the node no longer knows its own.
    let has_forgotten = earlier.is_none() || records.is_none();
    let mut starts = earlier.unwrap_or(Starts { recovery, ..Starts::default() });
    starts.recovery = starts.recovery.wrapping_add(has_forgotten.into());

    let (mut mobiles, mut absent) = sort(records.unwrap_or_default());
    sift_configured(config, &mut starts, &mut mobiles, &mut absent);
    let flows = mobiles.values().flat_map(|mobile| &mobile.flows);
    let mut in_use: HashSet<_> = flows.flat_map(|flow| flow.gateway.map(|(address, _)| address)).collect();
    // The config's new mobiles know nothing of what their gateway was before.
    config.mobiles.iter().filter(|spec| spec.apn.is_none()).for_each(|spec| _ = in_use.remove(&spec.gateway));
    starts.gateways.retain(|gateway, _| in_use.contains(gateway));
    if has_forgotten {
        mobiles.values_mut().for_each(SavedMobile::forget_pdp_contexts);
    }
    let restored = Restored {
        recovery: starts.recovery,
        generation: starts.generation,
        mobiles: mobiles.into_values().collect(),
        absent: absent.into_iter().collect(),
        gateways: starts.gateways.clone(),
        notices: reader.notices,
    };
    Ok((Opened { lock, starts, configured }, restored))
}

/// Finds what would make `open` fail, and changes nothing.
pub(crate) fn inspect(directory: &Path) -> Result<(), Error> {
    let nearest = directory.ancestors().find(|path| path.exists()).unwrap_or(Path::new("."));
    // With the dot it fails for what is not a directory.
    accessat(CWD, nearest.join("."), Access::WRITE_OK | Access::EXEC_OK, AtFlags::EACCESS)
        .map_err(|errno| Error::Directory(directory.into(), errno.into()))?;
    let _lock = directory.exists().then(|| Lock::take(directory)).transpose()?;
    for format in [POLICY, MOBILES] {
        if let Err(Unreadable::Refused(error)) = format.read(directory) {
            return Err(Error::Read(format.path(directory), error));
        }
    }
    earlier_starts(directory).map(drop)
}

fn earlier_starts(directory: &Path) -> Result<Option<Starts>, Error> {
    match read(directory, STARTS, Starts::from_entry) {
        Ok(entries) => Ok(entries.and_then(|mut entries| entries.pop())),
        Err(Unreadable::Refused(error)) => Err(Error::Read(STARTS.path(directory), error)),
        Err(Unreadable::Damaged(cause)) => Err(Error::Starts(STARTS.path(directory), cause)),
    }
}

impl Opened {
    /// Writes the node's first records, and returns once they are durable.
    pub(crate) fn begin(self, first: Batch) -> Result<Store, Error> {
        let durable = first.1;
        Store::spawn(Writer::start(self.lock, self.starts, &self.configured, first)?, durable)
    }
}

fn read<T>(
    directory: &Path,
    format: Format,
    parse: fn(&[u8]) -> Option<T>,
) -> Result<Option<Vec<T>>, Unreadable> {
    let Some(entries) = format.read(directory)? else { return Ok(None) };
    let parsed: Option<_> = entries.iter().map(|entry| parse(entry)).collect();
    parsed.map(Some).ok_or_else(|| Unreadable::Damaged("an entry makes no sense".into()))
}

struct Reader<'a> {
    directory: &'a Path,
    /// A node has started here before, so every file should be there.
    has_history: bool,
    notices: Vec<Notice>,
}

impl Reader<'_> {
    fn fault(&mut self, format: Format, what: &str) {
        let cause = format!("{} {what}", format.path(self.directory).display());
        self.notices.push(Notice::StateFault { cause });
    }

    /// A file that is missing or damaged is reported, and the node starts without what it held.
    fn entries<T>(&mut self, format: Format, parse: fn(&[u8]) -> Option<T>) -> Result<Option<Vec<T>>, Error> {
        let path = format.path(self.directory);
        let what = match read(self.directory, format, parse) {
            Ok(None) if self.has_history => "is missing".into(),
            Ok(entries) => return Ok(entries),
            Err(Unreadable::Refused(error)) => return Err(Error::Read(path, error)),
            Err(Unreadable::Damaged(cause)) => {
                let aside = path.with_extension("damaged");
                fs::rename(&path, &aside).map_err(|error| Error::SetAside(path, cause.clone(), error))?;
                format!("is damaged: {cause}; it is now {}", aside.display())
            }
        };
        self.fault(format, &format!("{what}, and nothing in it is restored"));
        Ok(None)
    }

    /// Puts the saved policy and domains in the config, each unless the config's own has changed since.
    /// Returns the config's own.
    fn policy(&mut self, config: &mut Config) -> Result<SavedPolicy, Error> {
        let text = config.policy.clone().unwrap_or_default().text().into();
        let own = SavedPolicy { text, domains: config.domains.clone() };
        if let Some([saved, then]) = self.entries(POLICY, SavedPolicy::from_entry)?.as_deref() {
            if then.text == own.text {
                config.policy =
                    Some(Policy::parse(&POLICY.path(self.directory).display().to_string(), &saved.text)?);
            }
            if then.domains == own.domains {
                config.domains = saved
                    .domains
                    .iter()
                    .filter(|domain| config.check_domain(domain).is_ok())
                    .cloned()
                    .collect();
            }
        }
        Ok(own)
    }
}

/// The mobiles that the log leaves in service, and those that it leaves moving.
fn sort(log: Vec<Record>) -> (BTreeMap<Imsi, SavedMobile>, BTreeMap<Imsi, Absence>) {
    let latest: BTreeMap<_, _> =
        log.into_iter().filter_map(|record| Some((record.imsi()?, record))).collect();
    let (mut serving, mut absent) = (BTreeMap::new(), BTreeMap::new());
    for (imsi, record) in latest {
        match record {
            Record::Serving(mobile) => drop(serving.insert(imsi, *mobile)),
            Record::Moving(_) => drop(absent.insert(imsi, Absence::Moving)),
            _ => {}
        }
    }
    (serving, absent)
}

/// Leaves in the config only the mobiles whose keys are new, since each starts its counts afresh.
fn sift_configured(
    config: &mut Config,
    starts: &mut Starts,
    saved: &mut BTreeMap<Imsi, SavedMobile>,
    absent: &mut BTreeMap<Imsi, Absence>,
) {
    let used: HashSet<_> = starts.configured.iter().copied().collect();
    config.mobiles.retain(|spec| {
        let (imsi, key) = (spec.imsi, spec.key.fingerprint());
        if used.contains(&(imsi, key)) {
            if !saved.contains_key(&imsi) {
                absent.entry(imsi).or_insert(Absence::KeyUsed);
            }
            return false;
        }
        starts.configured.push((imsi, key));
        let is_new = saved.get(&imsi).is_none_or(|mobile| mobile.keying.fingerprint() != key);
        if is_new {
            saved.remove(&imsi);
            absent.remove(&imsi);
        }
        is_new
    });
}
