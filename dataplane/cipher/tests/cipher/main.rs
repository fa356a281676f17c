//! Every kernel against the standards' test data, against the others, and against other people's code.

mod frame;
mod names;
mod vectors;
