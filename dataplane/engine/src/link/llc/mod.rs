//! LLC (TS 44.064) in both its modes, with SNDCP (TS 44.065) above it.

mod abm;
mod arq;
mod control;
mod entity;
mod establishment;
mod lease;
mod reassembly;
mod receive;
mod returned;
mod send;
mod terms;
mod transfer;
mod xid;

pub use abm::Abm;
pub use arq::Arq;
pub use entity::{FRAME_SIZES, Llc, LlcAddress};
pub(crate) use returned::Returned;
pub(crate) use send::FrameTwin;
pub(crate) use xid::UplinkNumbers;
