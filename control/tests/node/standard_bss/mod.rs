//! BSSs and a mobile that know only the standards, played a message at a time.

mod bss;
mod handover;
mod life;
