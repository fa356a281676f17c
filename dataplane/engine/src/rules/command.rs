//! What the control thread tells a gateway's worker, and what it hears back.

use std::net::IpAddr;
use std::sync::Arc;

use super::directory::Directory;
use super::id::{NetworkId, SessionId};
use super::network::{Exit, Network};
use super::session::{FirstPacket, Session};
use super::usage::Usage;
use crate::id::PathId;
use crate::transport::Route;

/// What one worker's `Gateway` is made with.
#[derive(Clone)]
pub struct Settings {
    /// Which worker this is.
    pub worker: usize,
    /// How many the node has.
    pub workers: usize,
    /// Room for this many sessions on this worker.
    pub sessions: usize,
    /// Room for this many remote hosts.
    pub paths: usize,
    /// The size of the pool for buffered packets.
    pub store_bytes: usize,
    /// The most packets that one session buffers.
    pub buffered_per_session: usize,
    /// How many datagrams may be partly reassembled at once.
    pub fragments: usize,
    /// The node's addresses for GTP-U and PFCP.
    pub addresses: Vec<IpAddr>,
    /// UDP to this port goes to the control thread.
    pub pfcp_port: u16,
    /// At most 256.
    pub networks: Vec<Network>,
    /// The same for all workers.
    pub directory: Arc<Directory>,
}

/// Commands and the datagrams of `Handle::signal` take effect in order. So a response that is given to
/// the session's worker after the command leaves after the End Marker, and need not wait for `Done`.
#[derive(Debug)]
pub enum Command {
    /// Says who a path leads to, and how to get there if that is known. For every worker.
    Route {
        /// Its place in the table.
        path: PathId,
        /// The host.
        remote: IpAddr,
        /// The way there.
        route: Option<Route>,
    },
    /// Says how packets leave for a data network. For every worker; `baton_io::Exits` makes these.
    Exit(Exit),
    /// Starts a session, replaces its rules between two packets, or with `None` ends it. For its owner.
    ///
    /// Answered by `Done`, unless it starts one. To read a session's counters, give it the same rules.
    Set {
        /// Its place.
        id: SessionId,
        /// Comes back in `Done`.
        token: u32,
        /// From `Session::compile`.
        session: Option<Session>,
    },
}

/// No event is ever dropped. Those of one session come in order.
#[derive(Debug)]
pub enum Event {
    /// A `Set` has taken effect.
    Done {
        /// The session's place.
        id: SessionId,
        /// From the command.
        token: u32,
        /// The rules before, to be freed here. `reports` has the usage of each URR that was removed or
        /// queried, and `counts`, `usage` and `buffered` tell how the session stood.
        retired: Session,
    },
    /// A URR has reached a limit.
    Usage(SessionId, Usage),
    /// The first packet has met a rule with `notify`. There is no other until a `Set` gives `notify`
    /// to a rule that did not have it, or has `drop_buffered`.
    DownlinkData(SessionId, FirstPacket),
    /// A packet waits for the next hop to this host. For `baton_io::Exits`.
    Unresolved(NetworkId, IpAddr),
}
