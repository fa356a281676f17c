//! How an LTE core network may differ from the simplest.

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Epc {
    /// A gateway that is suspended sends its End Markers then, and not at the path switch.
    pub marks_early: bool,
    /// The first two packets after a bearer's first path switch change places, if they come at once.
    pub swaps_fresh: bool,
    /// Relayed status passes the source's MME and then the target's.
    pub has_two_mmes: bool,
    /// A gateway knows only the sessions that have been created there.
    pub creates_sessions: bool,
    /// The second node is given each UE's next-hop key with this chaining count.
    pub next_hop: Option<u8>,
}
