//! A command's keys, from its flags and from a file.

use std::path::PathBuf;

use anyhow::Result;

use crate::scenario::Experiment;
use crate::scenario::keys::{Written, over_file};

#[derive(Debug, clap::Args)]
#[command(args_override_self = true)]
pub(crate) struct Args<K: clap::Args = Experiment> {
    /// A file with any of the flags as keys. A flag overrides the key of its name
    #[arg(value_name = "SCENARIO.toml")]
    file: Option<PathBuf>,
    #[command(flatten)]
    pub flags: K,
}

impl<K: clap::Args + Written> Args<K> {
    pub(crate) fn keys(self) -> Result<K> {
        match self.file {
            Some(path) => over_file(self.flags, &path),
            None => Ok(self.flags),
        }
    }
}
