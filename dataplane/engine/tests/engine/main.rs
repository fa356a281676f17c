//! Real engines, driven with frames on a virtual clock and judged by the frames that come out.

mod acknowledged;
mod bounds;
mod damaged;
mod examples;
mod faults;
mod gprs_handover;
mod gtp_u;
mod llc;
mod markers;
mod ordering;
mod resets;
mod rig;
