//! The state directory: what a node starts from, and the thread that keeps it up to date.
//!
//! The node only says what to save, as [`Record`]s. It may import `format` and all below it.

mod directory;
mod encoding;
mod error;
mod lock;
mod record;
mod thread;
mod writer;

pub(crate) use directory::{Absence, Restored, inspect, open};
pub(crate) use record::{Keying, Record, SavedFlow, SavedMobile, SavedPolicy};
pub(crate) use thread::Store;
pub(crate) use writer::{Receipt, Unsaved};
