//! The commands that run scenarios: `run`, `search` and `compare`. `lab` prepares for a run, and `diff`
//! compares two.

mod args;
mod compare;
mod diff;
mod lab;
pub(crate) mod output;
pub(crate) mod repeat;
pub(crate) mod search;

pub(crate) use args::Args;
pub(crate) use compare::{CompareArgs, compare};
pub(crate) use diff::{DiffArgs, diff};
pub(crate) use lab::lab;
pub(crate) use output::Status;
pub(crate) use repeat::run;
pub(crate) use search::{highest_rate, search};
