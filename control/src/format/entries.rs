//! A file of entries, which is replaced atomically or appended to.
//!
//! | octets | field |
//! |---|---|
//! | 8 | `baton`, then the version in three octets |
//! | 8 | the length that is committed |
//! | 8 | a checksum of those |
//! | 4, 8, any | for each entry: its length, its checksum and its contents |
//!
//! An append commits by rewriting the header once its entries are durable. So a crash leaves only
//! octets beyond the committed length, and any other fault is damage: it is never taken for a crash.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use ring::digest;
use zeroize::Zeroizing;

use crate::memory;

const MAGIC: &[u8; 5] = b"baton";
const HEADER_LEN: usize = 24;
pub(crate) const ENTRY_OVERHEAD: usize = 12;

/// A file is in memory as its octets, its entries and its records.
const EXPANSION: u64 = 8;

/// It may hold a key.
pub(crate) type Entry = Zeroizing<Vec<u8>>;

#[derive(Debug)]
pub(crate) enum Unreadable {
    Damaged(String),
    /// The file may be sound, so it must be left alone.
    Refused(io::Error),
}

/// One kind of file.
#[derive(Clone, Copy)]
pub(crate) struct Format {
    pub name: &'static str,
    pub version: u32,
}

pub(crate) struct EntryFile {
    pub(crate) file: File,
    version: u32,
    len: u64,
}

fn checksum(octets: &[u8]) -> [u8; 8] {
    digest::digest(&digest::SHA256, octets).as_ref().first_chunk().copied().unwrap_or_default()
}

fn header(version: u32, len: u64) -> Vec<u8> {
    let fields = [&MAGIC[..], &version.to_be_bytes()[1..], &len.to_be_bytes()].concat();
    [&fields[..], &checksum(&fields)].concat()
}

/// Makes a rename or a removal in the directory durable.
fn sync(directory: &Path) -> io::Result<()> {
    File::open(directory)?.sync_all()
}

impl Format {
    pub(crate) fn path(self, directory: &Path) -> PathBuf {
        directory.join(self.name)
    }

    /// `None` if the file is not there.
    pub(crate) fn read(self, directory: &Path) -> Result<Option<Vec<Entry>>, Unreadable> {
        match contents(&self.path(directory)) {
            Ok(octets) => parse(&Zeroizing::new(octets), self.version).map(Some),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(Unreadable::Refused(error)),
        }
    }

    /// Replaces the file with one that has these entries, or leaves it as it was.
    pub(crate) fn create<'a>(
        self,
        directory: &Path,
        entries: impl Iterator<Item = &'a Entry> + Clone,
    ) -> io::Result<EntryFile> {
        let path = self.path(directory);
        let draft = path.with_extension("new");
        let _there_is_seldom_one = fs::remove_file(&draft);
        let file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&draft)?;
        let mut created = EntryFile { file, version: self.version, len: HEADER_LEN as u64 };
        let written = created.append(entries).and_then(|()| fs::rename(&draft, path));
        written.inspect_err(|_| drop(fs::remove_file(&draft)))?;
        sync(directory).map(|()| created)
    }

    pub(crate) fn remove(self, directory: &Path) -> io::Result<()> {
        match fs::remove_file(self.path(directory)) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
            _ => sync(directory),
        }
    }
}

impl EntryFile {
    pub(crate) fn append<'a>(&mut self, entries: impl Iterator<Item = &'a Entry> + Clone) -> io::Result<()> {
        // Sized first, so that growing leaves no copy of a key behind.
        let len = entries.clone().map(|entry| ENTRY_OVERHEAD + entry.len()).sum();
        let mut octets = Zeroizing::new(Vec::with_capacity(len));
        for entry in entries {
            octets.extend((entry.len() as u32).to_be_bytes());
            octets.extend(checksum(entry));
            octets.extend(entry.iter());
        }
        self.file.write_all_at(&octets, self.len)?;
        self.file.sync_data()?;
        self.len += len as u64;
        self.file.write_all_at(&header(self.version, self.len), 0)?;
        self.file.sync_data()
    }

    pub(crate) fn len(&self) -> u64 {
        self.len
    }
}

fn contents(path: &Path) -> io::Result<Vec<u8>> {
    let facts = fs::metadata(path)?;
    if !facts.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    memory::ensure(facts.len().saturating_mul(EXPANSION))
        .map_err(|shortage| io::Error::other(format!("it {shortage}")))?;
    fs::read(path)
}

fn parse(octets: &[u8], expected: u32) -> Result<Vec<Entry>, Unreadable> {
    let damaged = |cause: &str| Unreadable::Damaged(cause.into());
    let (fields, sum) = octets.get(..HEADER_LEN).ok_or_else(|| damaged("it is cut short"))?.split_at(16);
    if !fields.starts_with(MAGIC) || checksum(fields) != sum {
        return Err(damaged("its header is wrong"));
    }
    let number = |octets: &[u8]| octets.iter().fold(0, |number, &octet| number << 8 | usize::from(octet));
    let version = number(&fields[MAGIC.len()..8]);
    if version != expected as usize {
        return Err(Unreadable::Refused(io::Error::other(format!(
            "it is of version {version}, and baton reads version {expected}"
        ))));
    }
    let mut rest = octets.get(HEADER_LEN..number(&fields[8..])).ok_or_else(|| damaged("it is cut short"))?;
    let mut entries = Vec::new();
    while !rest.is_empty() {
        let split = rest.split_at_checked(ENTRY_OVERHEAD).and_then(|(front, back)| {
            back.split_at_checked(number(&front[..4])).filter(|(entry, _)| checksum(entry) == front[4..])
        });
        let (entry, after) =
            split.ok_or_else(|| damaged(&format!("entry {} is wrong", entries.len() + 1)))?;
        entries.push(entry.to_vec().into());
        rest = after;
    }
    Ok(entries)
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: Format = Format { name: "file", version: 1 };

    fn read(path: &Path) -> Result<Vec<Entry>, Unreadable> {
        parse(&contents(path).map_err(Unreadable::Refused)?, FILE.version)
    }

    #[test]
    fn a_file_that_is_endless_or_larger_than_memory_is_refused_unread() {
        let refusal = |path: &Path| match read(path) {
            Err(Unreadable::Refused(cause)) => cause.to_string(),
            other => panic!("{other:?}"),
        };
        assert_eq!(refusal(Path::new("/dev/zero")), "it is not a regular file");
        let sparse = tempfile::NamedTempFile::new().unwrap();
        sparse.as_file().set_len(1 << 40).unwrap();
        assert!(refusal(sparse.path()).starts_with("it needs about 8388608 MiB of memory"));
    }

    #[test]
    fn a_torn_append_is_ignored_and_every_other_change_is_damage() {
        let folder = tempfile::tempdir().unwrap();
        let (path, entries) =
            (folder.path().join("file"), [b"first".to_vec().into(), b"second".to_vec().into()]);
        FILE.create(folder.path(), entries[..1].iter()).unwrap().append(entries[1..].iter()).unwrap();
        let whole = fs::read(&path).unwrap();
        let reading = |octets: &[u8]| fs::write(&path, octets).map(|()| read(&path)).unwrap();
        assert_eq!(reading(&[&whole[..], b"torn"].concat()).unwrap(), entries);
        for place in 0..whole.len() {
            let mut changed = whole.clone();
            changed[place] ^= 1;
            assert!(matches!(reading(&changed), Err(Unreadable::Damaged(_))), "octet {place}");
            assert!(matches!(reading(&whole[..place]), Err(Unreadable::Damaged(_))), "cut at {place}");
        }

        let fields = [&b"baton\0\0\x02"[..], &whole[8..16]].concat();
        let later = reading(&[&fields[..], &checksum(&fields)].concat());
        assert!(matches!(later, Err(Unreadable::Refused(cause)) if cause.to_string().contains("version 2")));
    }
}
