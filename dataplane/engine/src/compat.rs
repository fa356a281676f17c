//! What release 0.1 named and a successor has replaced. Nothing else in the crate imports this.

use crate::counters::DropReason;

macro_rules! released_reasons {
    ($($variant:ident),*) => {
        /// The drop reasons of release 0.1. [`DropReason`] has these and all later ones.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Reason {
            $(#[doc = concat!("See [`DropReason::", stringify!($variant), "`].")] $variant,)*
        }

        impl Reason {
            /// Each of them.
            pub const ALL: &[Self] = &[$(Self::$variant),*];
        }

        impl From<Reason> for DropReason {
            fn from(reason: Reason) -> Self {
                match reason {
                    $(Reason::$variant => Self::$variant,)*
                }
            }
        }
    };
}

released_reasons! {
    MalformedIp, MalformedGtp, MalformedGb, MalformedLink, NotOurs, Unsupported, Fragment, UnknownTeid,
    UnknownTlli, WrongSender, BadFcs, SentClear, StrayFlag, FrameRejected, Deferred, StrayMarker, Repeat,
    AlreadyDelivered, TooLate, Incomplete, OutOfOrder, BeforeArrival, NotForwarded, TooLong, KeySpent,
    BearerFull, StoreFull, Released, Overload, NoBuffer, NoRoute, HandoffFull, SignallingFull, EventsFull
}

impl Reason {
    /// Its name in reports and metrics.
    pub fn name(self) -> &'static str {
        DropReason::from(self).name()
    }

    /// What it means, in a sentence.
    pub fn meaning(self) -> &'static str {
        DropReason::from(self).meaning()
    }
}
