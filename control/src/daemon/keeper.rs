//! Joins a node to its state directory.

use baton_io::{Neighbours, Worker};

use crate::model::config::{Config, NodeConfig};
use crate::node::{Boot, Node};
use crate::store::{self, Receipt, Store};

/// As [`start_with`], for a config that has none of the later keys.
pub fn start(
    config: Config,
    neighbours: Neighbours,
    boot: Boot,
) -> Result<(Node, Vec<Worker>, Keeper), String> {
    start_with(config.into(), neighbours, boot)
}

/// Makes a node and its workers, with what its `state_directory` holds.
///
/// The workers may run as soon as this returns. With no directory, the keeper does nothing.
pub fn start_with(
    mut config: NodeConfig,
    neighbours: Neighbours,
    boot: Boot,
) -> Result<(Node, Vec<Worker>, Keeper), String> {
    let Some(directory) = config.state_directory.clone() else {
        return Node::build(config, neighbours, &boot, None)
            .map(|(node, workers)| (node, workers, Keeper(None)));
    };
    let (opened, restored) =
        store::open(&directory, &mut config, boot.recovery).map_err(|error| error.to_string())?;
    let boot = Boot { recovery: restored.recovery, ..boot };
    let (mut node, workers) = Node::build(config, neighbours, &boot, Some(restored))?;
    let (records, count) = node.take_records();
    let store = opened.begin((records, count)).map_err(|error| error.to_string())?;
    node.saved(Receipt { durable: count, ..Receipt::default() });
    Ok((node, workers, Keeper(Some(store))))
}

/// Saves a node's state. Dropping it waits for what it has been given to be written.
pub struct Keeper(Option<Store>);

impl Keeper {
    /// To follow each turn of the node. It never blocks. False if there was nothing to do.
    pub fn turn(&mut self, node: &mut Node) -> bool {
        self.exchange(node, false)
    }

    /// As `turn`, but waits until all is written, or the disk has failed.
    pub fn flush(&mut self, node: &mut Node) -> bool {
        self.exchange(node, true)
    }

    fn exchange(&mut self, node: &mut Node, wait: bool) -> bool {
        let Some(store) = &mut self.0 else { return false };
        store.exchange(node.take_records(), wait, |receipt| node.saved(receipt))
    }
}
