//! A session as the control thread keeps it: its rules, how a request changes them, and what a worker
//! is given.

mod change;
mod compile;
mod detection;
pub(super) mod flow;
pub(super) mod rules;
mod site;
mod table;

pub(super) use change::Once;
pub(super) use compile::compile;
pub(super) use site::Site;
pub(super) use table::{Session, Sessions};
