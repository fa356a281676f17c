//! One node's hold on its state directory.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use super::error::Error;

pub(super) struct Lock {
    pub directory: PathBuf,
    file: File,
}

impl Lock {
    /// Makes the directory if it is not there.
    pub(super) fn take(directory: &Path) -> Result<Self, Error> {
        let made = DirBuilder::new().recursive(true).mode(0o700).create(directory);
        let failed = |error| Error::Directory(directory.into(), error);
        let file = made.and_then(|()| File::open(directory)).map_err(failed)?;
        match file.try_lock() {
            Ok(()) => Ok(Self { directory: directory.into(), file }),
            Err(TryLockError::WouldBlock) => Err(Error::InUse(directory.into())),
            Err(TryLockError::Error(error)) => Err(failed(error)),
        }
    }

    pub(super) fn is_held(&self) -> bool {
        is_at(&self.file, &self.directory)
    }
}

/// Whether the path still leads to the open file.
pub(super) fn is_at(file: &File, path: &Path) -> bool {
    let [open, named] =
        [file.metadata(), fs::metadata(path)].map(|facts| facts.ok().map(|it| (it.dev(), it.ino())));
    open.is_some() && open == named
}
