//! The user packets that a run offers.

pub mod capture;
