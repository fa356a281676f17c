//! Every back end, driven through the `Port` trait.

mod memory;
mod traffic;
