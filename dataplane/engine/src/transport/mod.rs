//! Outer headers: putting them on, fragmenting under them, and answering for a GTP-U path.

mod fragments;
mod outbox;
mod path;

pub use fragments::{FragmentError, Reassembler, split};
pub(crate) use outbox::{Ciphering, Envelope, Hop, Outbound, Outbox, Path, Tag, Wrap};
pub use outbox::{MAX_TRANSMIT, Route};
pub(crate) use path::{Responder, Verdict};
