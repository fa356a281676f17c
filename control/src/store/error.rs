//! Why a state directory cannot be used.

use std::io;
use std::path::PathBuf;

use crate::text;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("state directory {}: {}", .0.display(), .1)]
    Directory(PathBuf, io::Error),
    #[error("state directory {}: another node is using it", .0.display())]
    InUse(PathBuf),
    #[error("cannot read {}: {}", .0.display(), .1)]
    Read(PathBuf, io::Error),
    #[error("cannot write {}: {}", .0.display(), .1)]
    Write(PathBuf, io::Error),
    #[error("{} is damaged: {}, and cannot be set aside: {}", .0.display(), .1, .2)]
    SetAside(PathBuf, String, io::Error),
    #[error("{} is damaged: {}; give each mobile in the config a new key, then remove the file", .0.display(), .1)]
    Starts(PathBuf, String),
    #[error(transparent)]
    Policy(#[from] text::Error),
    #[error("cannot start the thread that saves state: {0}")]
    Thread(io::Error),
}
