//! The worker loop: one engine, fed from one port, steered through lock-free queues.

mod hand_off;
mod handle;
mod machine;
pub mod pipe;
mod roles;
mod shedding;
mod stopwatch;
mod tap;
mod trace;
mod turn;
mod turnstile;

pub use handle::Handle;
pub use machine::{GatewayTotals, Machine, Totals};
pub use roles::{GatewayHandle, GatewayWorker, Turn, Worker, gateway_workers, workers};
pub use stopwatch::{Residence, Stopwatch, Times, times};
pub use tap::{Mark, Tap};
pub use trace::{Clue, Fate, Record, Records, Tracer, tracer};
