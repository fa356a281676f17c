//! What a run is asked to do. Each key is defined once, as a flag and as a key of a TOML file.

mod amounts;
mod base;
mod check;
pub(crate) mod classes;
pub(crate) mod duplication;
mod experiment;
pub(crate) mod keys;
pub(crate) mod misfit;
mod network;
pub(crate) mod roaming;
mod strict;
mod thresholds;
pub(crate) mod value;
mod windows;

pub(crate) use amounts::Amounts;
pub use base::Scenario;
pub(crate) use experiment::Experiment;
pub(crate) use keys::is_on;
pub(crate) use value::Value;
pub use value::{Fault, FaultKind, List, Radio, Timer};

pub use crate::emulated::Scope;
pub use crate::lab::Io;
pub use crate::load::traffic::{Directions, Pattern, Sizes};
