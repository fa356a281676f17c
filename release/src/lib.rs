//! A program that uses every public item of the last release, as strictly as a user could.
//!
//! It calls each function, builds each struct, matches each enum without a wildcard, implements each
//! trait and relies on each trait that a type had. So it stops compiling when the API breaks.
//! `scripts/freeze` writes `api/`, one item to a line. Never edit those files to make a change pass.

#![allow(unused, deprecated, clippy::all, reason = "generated code that is compiled and never run")]

include!("api/baton.rs");
include!("api/baton_bench.rs");
include!("api/baton_cipher.rs");
include!("api/baton_ebpf.rs");
include!("api/baton_engine.rs");
include!("api/baton_io.rs");
include!("api/baton_wire.rs");
