//! What the bearers of one worker share, and may use while they run.

mod context;
mod flow;
mod keystream;
mod lease;
mod news;
mod resets;
mod tally;

pub(crate) use context::{Context, INBOUND_CAPACITY, Inbound, Raised, Shared};
pub(crate) use flow::FlowControl;
pub use flow::{Bucket, Bvc, MobileBuckets};
pub use keystream::LlcState;
pub(crate) use lease::{AHEAD, Lease, STRIDE};
pub use lease::{Leases, Leasing};
pub use news::{Attempt, News, Report, Sighting, Snapshot};
pub(crate) use resets::Resets;
pub use tally::Tally;
