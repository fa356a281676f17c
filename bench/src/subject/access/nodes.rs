//! The two nodes of a run, in this process or elsewhere.

use anyhow::{Result, bail};
use baton::request::{Reply, Request, Status};
use baton::timings::Timings;

use super::local::Local;
use super::provision::{attachment, mobile_spec};
use super::remarks::Remarks;
use super::remote::Remote;
use crate::emulated::{Attachment, Subscription};

pub(crate) enum Place {
    Local(Local),
    Remote(Box<Remote>),
}

pub(crate) struct Nodes {
    place: Place,
    remarks: Remarks,
}

impl Nodes {
    pub(crate) fn new(place: Place) -> Self {
        Self { place, remarks: Remarks::new() }
    }

    pub(crate) fn request(&mut self, node: usize, request: Request) -> Result<Reply> {
        match &mut self.place {
            Place::Local(local) => local.request(node, request, &mut self.remarks),
            Place::Remote(remote) => remote.request(node, request),
        }
    }

    /// Gives the first node these UEs, and returns their tunnels.
    pub(crate) fn establish(&mut self, subscriptions: &[Subscription]) -> Result<Vec<Attachment>> {
        match self.request(0, Request::Add(subscriptions.iter().map(mobile_spec).collect()))? {
            Reply::Mobiles { mobiles, .. } => Ok(mobiles.iter().map(attachment).collect()),
            _ => bail!("the first node did not say how it took the mobiles"),
        }
    }

    pub(crate) fn poll(&mut self) -> Result<[Status; 2]> {
        let mut status = |node| match self.request(node, Request::Status)? {
            Reply::Status(status) => Ok(*status),
            _ => bail!("a node did not give its status"),
        };
        Ok([status(0)?, status(1)?])
    }

    /// As of the latest `poll`, or later.
    pub(crate) fn timings(&self) -> Result<[Timings; 2]> {
        let of = |node| match &self.place {
            Place::Local(local) => local.timings(node),
            Place::Remote(remote) => remote.timings(node),
        };
        Ok([of(0)?, of(1)?])
    }

    /// Leaves nodes that go on running as they were found, and returns the notes for the report.
    pub(crate) fn release(mut self) -> Result<Vec<String>> {
        if let Place::Remote(remote) = &mut self.place {
            remote.remove_mobiles()?;
            remote.read_notices(&mut self.remarks)?;
        }
        let note = |(remark, count)| if count == 1 { remark } else { format!("{remark} ({count} times)") };
        Ok(self.remarks.into_iter().map(note).collect())
    }
}
