//! Outer headers: putting them on, fragmenting under them, and answering for a GTP-U path.

mod envelope;
mod fragments;
mod outbox;
mod path;
mod referral;
mod unresolved;

pub(crate) use envelope::{Envelope, Hop, SIGNALLING_DSCP, Tag, Wrap};
pub(crate) use fragments::Whole;
pub use fragments::{FragmentError, Reassembler, split};
pub(crate) use outbox::{Ciphering, Outbound, Outbox};
pub use outbox::{MAX_TRANSMIT, Route};
pub(crate) use path::{Responder, Verdict};
pub use referral::Referral;
