//! The control plane of one access node. It owns the UEs' contexts, brings each input to the procedure
//! that it is for, and carries out the effects.
//!
//! It does no I/O of its own and reads no clock: its owner calls `turn`, on a thread or in a simulation,
//! and all its signalling goes through the workers.
//!
//! Only `turn`, `dispatch`, `requests` and `layout` take inputs, and only `effects` carries effects out. The other
//! files are procedures and tables: they are given what they need, and know nothing of [`Node`].

mod calls;
mod capture;
mod census;
mod contexts;
mod dispatch;
mod driven;
mod effects;
mod handovers;
mod inquiries;
mod layout;
mod losses;
mod mobility;
mod outbox;
mod parts;
mod pdp;
mod provision;
mod requests;
mod responses;
mod restore;
mod saving;
mod start;
mod tallies;
mod timers;
mod trace;
mod turn;
mod workers;

pub use parts::Node;
pub use start::Boot;
