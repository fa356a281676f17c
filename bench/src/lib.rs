//! Load tester and latency instrument for baton nodes. It may depend on every other crate.
//!
//! [`run::execute`] plays a [`scenario::Scenario`], and gives a [`report::Report`].

#![warn(missing_docs)]

mod cli;
mod command;
mod cost;
mod emulate;
mod emulated;
mod gateway;
mod lab;
mod load;
pub mod report;
pub mod run;
pub mod scenario;
mod simulate;
mod speed;
mod subject;
mod tap;

#[doc(hidden)]
pub use cli::main;

/// For the fuzz targets alone.
#[doc(hidden)]
pub mod fuzzing {
    pub use crate::load::traffic::capture::read as read_capture;
    pub use crate::run::sizing::needs;
    pub use crate::simulate::{Meddler, leaks};
}
