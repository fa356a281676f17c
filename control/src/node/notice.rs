//! What a node tells its operator.

pub use crate::model::notice::{Notice, Outcome, Plane, Role};
