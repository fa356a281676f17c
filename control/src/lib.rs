//! A forwarding node for lossless mobile handovers.

pub mod text;
