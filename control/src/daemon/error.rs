//! Why a process cannot start or go on.

use std::io;

use rustix::io::Errno;

use crate::api::http::CannotListen;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("cannot learn which cores are allowed: {0}")]
    UnknownCores(Errno),
    #[error(
        "io.cores has core {core}, and this process may use only {allowed:?}; allow it with taskset or systemd's CPUAffinity="
    )]
    ForbiddenCore { core: usize, allowed: Vec<usize> },
    #[error("cannot pin a thread to cores {0:?}: {1}")]
    CannotPin(Vec<usize>, Errno),
    #[error("{0}; start the node again")]
    Interface(baton_io::Trouble),
    #[error("thread {0} panicked")]
    Panicked(String),
    #[error(transparent)]
    Listen(#[from] CannotListen),
    #[error(transparent)]
    Ports(#[from] baton_io::Error),
    #[error(transparent)]
    Log(#[from] tracing::subscriber::SetGlobalDefaultError),
    #[error(transparent)]
    System(#[from] io::Error),
}
