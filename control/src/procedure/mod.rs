//! What every procedure is made of. It takes the time and an input, changes its own state, and appends
//! [`Effect`]s to its [`Env`]. It does no I/O, and knows nothing of the node that carries them out.

mod bss;
mod cause;
mod effect;
mod env;
mod hosts;
mod slots;

pub(crate) use cause::{Cause, Party};
pub(crate) use effect::{Effect, UeEvent};
pub(crate) use env::Env;
pub(crate) use hosts::Hosts;
pub(crate) use slots::Slots;
