//! `emulate`: the radios, mobiles and gateway that two deployed nodes' configs name, until it is stopped.

mod command;
mod commentary;
mod network;

pub(crate) use command::{Args, command};
