//! Nodes that already run, reached by their APIs.

use std::collections::HashSet;
use std::net::IpAddr;
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, anyhow, bail, ensure};
use baton::api::{Address, Client, Error, MAX_BATCH};
use baton::config::Token;
use baton::request::{Reply, Request, State, Status};
use baton::timings::{TimedStatus, Timings};
use baton_wire::Imsi;

use super::remarks::{Remarks, count};
use crate::emulated::Site;

/// Longer than a move takes to end by its timers.
const SETTLING: Duration = Duration::from_secs(20);

const CONFLICT: u16 = 409;

pub(crate) struct Remote {
    clients: [Client; 2],
    /// Where gateways and radios reach them.
    pub addresses: [IpAddr; 2],
    first_notices: [u64; 2],
    added: HashSet<Imsi>,
}

impl Remote {
    pub(crate) fn connect(apis: &[Address]) -> Result<Self> {
        let token = match (env::var_os("BATON_TOKEN_FILE"), env::var("BATON_TOKEN")) {
            (Some(path), _) => Some(Token::read(path.as_ref())?),
            (None, Ok(token)) => Some(token.parse().map_err(|cause| anyhow!("BATON_TOKEN: {cause}"))?),
            (None, Err(_)) => None,
        };
        let clients = [0, 1].map(|node| Client::new(apis[node].clone(), token.clone()));
        let ask = |node: usize| {
            let answers =
                clients[node].status().and_then(|status| Ok((status, clients[node].notices(None, 1)?.next)));
            answers.map_err(|error| anyhow!("--nodes {}: {error}", apis[node]))
        };
        let ((source, first), (target, second)) = (ask(0)?, ask(1)?);
        let addresses = [address_of(&source, &target)?, address_of(&target, &source)?];
        Ok(Self { clients, addresses, first_notices: [first, second], added: HashSet::new() })
    }

    /// Refuses nodes whose cells are not those of the run. A node that is too old to list its own passes.
    pub(crate) fn check_cells(&self, sites: &[Site], methods: &str) -> Result<()> {
        for (node, client) in self.clients.iter().enumerate() {
            let TimedStatus { status: Status { name, .. }, cells, .. } = client.timed_status()?;
            for site in sites.iter().filter(|site| site.node == node && !cells.is_empty()) {
                let (id, wanted) = (site.number, site.technology);
                let cause = match cells.iter().find(|cell| cell.id == id && cell.node == name) {
                    None => format!("has no cell {id}"),
                    Some(cell) if cell.technology != wanted => format!("has it as {}", cell.technology),
                    Some(cell) if cell.standard_only => "has it as `standard_only`".into(),
                    Some(_) => continue,
                };
                bail!(
                    "--method {methods} needs {wanted} cell {id}, and node {name} {cause}; give the nodes the \
                     configs that `baton-bench lab` writes for these flags"
                );
            }
        }
        Ok(())
    }

    pub(super) fn request(&mut self, node: usize, request: Request) -> Result<Reply> {
        let is_adding = matches!(request, Request::Add(_));
        let reply = self.clients[node].request(request).map_err(|error| match error {
            Error::Refused { cause, .. } if is_adding => anyhow!(
                "the first node refused {cause}; it needs the bench's cells and none of its mobiles, as when \
                 it starts afresh with the config that `baton-bench lab` writes for these flags"
            ),
            error => anyhow!("{error}"),
        })?;
        if let Reply::Mobiles { mobiles, .. } = &reply {
            self.added.extend(mobiles.iter().map(|mobile| mobile.imsi).filter(|_| is_adding));
        }
        Ok(reply)
    }

    /// Empty, from a node that is too old to keep any.
    pub(super) fn timings(&self, node: usize) -> Result<Timings> {
        Ok(self.clients[node].timed_status()?.timings)
    }

    /// Removes the mobiles that the run added, wherever they are. One that is moving is waited for.
    pub(super) fn remove_mobiles(&mut self) -> Result<()> {
        let began = Instant::now();
        loop {
            let mut left = 0;
            for client in &self.clients {
                let ours: Vec<_> =
                    client.mobiles()?.into_iter().filter(|m| self.added.contains(&m.imsi)).collect();
                let settled: Vec<_> =
                    ours.iter().filter(|m| m.state == State::Serving).map(|m| m.imsi).collect();
                for batch in settled.chunks(MAX_BATCH) {
                    match client.request(Request::Remove(batch.into())) {
                        Ok(_) | Err(Error::Refused { status: CONFLICT, .. }) => {}
                        Err(error) => return Err(error).context("cannot remove the run's mobiles"),
                    }
                }
                left += ours.len();
            }
            if left == 0 {
                return Ok(());
            }
            ensure!(
                began.elapsed() < SETTLING,
                "{left} of the run's mobiles are still moving, and stay on the nodes"
            );
            thread::sleep(Duration::from_millis(20));
        }
    }

    pub(super) fn read_notices(&self, remarks: &mut Remarks) -> Result<()> {
        for (client, mut from) in self.clients.iter().zip(self.first_notices) {
            loop {
                let page = client.notices(Some(from), MAX_BATCH)?;
                let is_last = page.notices.len() < MAX_BATCH;
                page.notices.into_iter().for_each(|entry| count(remarks, entry.notice));
                from = page.next;
                if is_last {
                    break;
                }
            }
        }
        Ok(())
    }
}

/// A node's address, as its peer has it.
fn address_of(node: &Status, other: &Status) -> Result<IpAddr> {
    let peer = other.peers.iter().find(|peer| peer.name == node.name);
    let unknown = || format!("--nodes must be two peers, and {} has no peer named {}", other.name, node.name);
    Ok(peer.with_context(unknown)?.address)
}
