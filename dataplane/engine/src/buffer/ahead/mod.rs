//! GEA keystream that is made in idle time, so that a lone frame waits only for an XOR.
//!
//! A link's INPUT rises by one for each frame, so each frame that it sends says what it will need next. What is
//! made is held with the key and the INPUT that it is for, and is used only if the frame has just those. It is
//! wiped when it is used or passed over, when the link changes or goes, and when the link falls idle.

mod cache;
mod stock;
#[cfg(test)]
mod tests;

pub(crate) use cache::Ahead;
