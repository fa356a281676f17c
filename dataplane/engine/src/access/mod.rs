//! An access node's engine: it finds each frame's bearer, and runs the bearers.

mod ahead;
mod areas;
mod bearer;
mod classify;
mod command;
mod directory;
mod engine;
mod intake;
mod relay;
mod table;

pub use areas::Areas;
pub use classify::TUNNEL_STATUS;
pub use command::{Bulletin, Command, Event, Instruction, Step};
pub use engine::{Engine, Settings};
