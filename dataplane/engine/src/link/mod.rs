//! The radio side of a bearer: how a numbered packet becomes frames, and frames a numbered packet.

mod cargo;
mod entity;
mod llc;
mod pdcp;

pub use cargo::Cargo;
pub use entity::Link;
pub use llc::{Abm, Arq, FRAME_SIZES, Llc, LlcAddress};
pub(crate) use llc::{FrameTwin, Returned, UplinkNumbers};
pub(crate) use pdcp::EarlyMarker;
pub use pdcp::Pdcp;
