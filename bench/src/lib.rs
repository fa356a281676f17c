//! Load tester and latency instrument for baton nodes.
