//! A forwarding node for lossless mobile handovers.
