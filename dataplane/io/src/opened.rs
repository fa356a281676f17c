//! What opening a back end gives.

use crate::{InterfaceFacts, Neighbours, Port};

/// A node's hold on the network. Dropping the ports gives it back.
pub struct Opened {
    /// One for each worker.
    pub ports: Vec<Box<dyn Port>>,
    /// One for each interface of the settings.
    pub interfaces: Vec<InterfaceFacts>,
    /// For the control thread.
    pub neighbours: Neighbours,
    /// The back end and the mode that it got, for people: "af-xdp, copy mode".
    pub description: String,
}
