//! Outer headers: putting them on, fragmenting under them, and answering for a GTP-U path.

mod envelope;
mod fragments;
mod outbox;
mod path;
mod unresolved;

pub(crate) use envelope::{Envelope, Hop, Tag, Wrap};
pub use fragments::{FragmentError, Reassembler, split};
pub(crate) use outbox::{Ciphering, Outbound, Outbox};
pub use outbox::{MAX_TRANSMIT, Route};
pub(crate) use path::{Responder, Verdict};
