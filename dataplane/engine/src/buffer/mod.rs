//! Where packets lie: in a port's buffers, or in the store while they wait on a timer. And the keystream
//! that waits for them.

mod ahead;
mod losses;
mod packet;
mod stamp;
mod store;
mod wheel;

pub(crate) use ahead::Ahead;
pub use losses::{Loss, Losses};
pub use packet::{BURST, Family, HEADROOM, Interface, Packet, Pool};
pub use stamp::{Phase, Stamp};
pub(crate) use store::{Entry, Label, Queue, Store, region};
pub(crate) use wheel::Wheel;
