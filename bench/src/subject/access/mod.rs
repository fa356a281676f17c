//! baton's access nodes as the subject. Their radios make them switch, so nothing here does.

mod local;
mod nodes;
mod provision;
mod remarks;
mod remote;

pub(crate) use local::{Local, Party};
pub(crate) use nodes::{Nodes, Place};
pub(crate) use provision::{added_keys, attachment, mobile_spec, node_config};
pub(crate) use remote::Remote;
