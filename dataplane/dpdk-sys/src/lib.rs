//! Raw bindings to the part of DPDK that baton uses, made by bindgen from the installed headers.
//!
//! Empty without the `bindings` feature. Depends on no other part of baton.

#![warn(missing_docs)]
#![cfg(feature = "bindings")]
#![allow(unsafe_code, non_camel_case_types, non_snake_case, non_upper_case_globals)]
#![allow(unnecessary_transmutes, unsafe_op_in_unsafe_fn, clippy::all, clippy::undocumented_unsafe_blocks)]

#[allow(missing_docs, reason = "DPDK's own reference documents each item")]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/bindings.rs"));
}

pub use generated::*;
