//! A forwarding node for lossless mobile handovers.

pub mod policy;
pub mod text;
