//! Requests, and their replies and refusals.

use std::time::{Duration, SystemTime};

use baton_wire::{Imsi, Nsapi};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::views::{MobileView, Status};
use crate::model::identity::CellNumber;
use crate::model::mobile::MobileSpec;
use crate::model::notice::Outcome;
use crate::model::secret::Secret;
use crate::policy::roster;

/// The caller's name for a request, which its reply brings back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ticket(pub u64);

/// What a node is asked. Unless one says otherwise, it is answered with `Done`.
#[derive(Clone, Debug)]
pub enum Request {
    /// Answered with `Status`.
    Status,
    /// Adds all the mobiles or none. Answered with `Mobiles`.
    Add(Vec<MobileSpec>),
    /// Removes all the mobiles or none.
    Remove(Vec<Imsi>),
    /// Answered with `Mobiles`.
    Show(Imsi),
    /// At most `limit` mobiles, from the place that an earlier reply gave.
    List {
        /// 0, or an earlier reply's `next`.
        from: usize,
        /// The most mobiles in the reply.
        limit: usize,
    },
    /// Moves a mobile. Answered with `Handover` when this node's part has an outcome.
    Handover {
        /// The mobile.
        imsi: Imsi,
        /// The target cell.
        cell: CellNumber,
    },
    /// Cancels a mobile's handover, unless it has arrived.
    Cancel(Imsi),
    /// Replaces a peer's secrets. The first seals, and any opens.
    Secrets {
        /// Its name.
        peer: String,
        /// Each of 16 or 32 octets.
        secrets: Vec<Secret>,
    },
    /// Refuses, or again accepts, mobiles that peers offer.
    Draining(bool),
    /// Begins a move whose steps the caller drives. This and the next two are answered with `Step`.
    Prepare {
        /// The mobile.
        imsi: Imsi,
        /// The target cell.
        cell: CellNumber,
    },
    /// Takes the step that the other node's reply named.
    Step {
        /// The mobile.
        imsi: Imsi,
        /// The `next` of the other node's reply.
        handoff: Handoff,
    },
    /// Gives up a driven move, at its source.
    Withdraw(Imsi),
    /// Answered with `Policy`.
    Policy(roster::Request),
    /// Starts a mobile's bearers afresh under a key that it has never had, with every number at zero.
    Rekey {
        /// The mobile.
        imsi: Imsi,
        /// Kc in a GSM cell, and KeNB in an LTE cell.
        key: Secret,
        /// The offset of the GEA input on Gb (TS 44.064 annex A).
        iov_ui: u32,
    },
    /// Answered with `Capture` when it has its frames or its time is up. One runs at a time.
    Capture(Capture),
}

/// Which bearer's frames to capture, and how many.
#[derive(Clone, Copy, Debug)]
pub struct Capture {
    /// The mobile.
    pub imsi: Imsi,
    /// By default the mobile's first bearer.
    pub nsapi: Option<Nsapi>,
    /// At most 4,096.
    pub frames: usize,
    /// At most 60 s.
    pub duration: Duration,
    /// The time of day, for the stamps: a node has no clock of its own.
    pub now: SystemTime,
}

/// A step of a driven move.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Step {
    /// The target reserves room.
    Prepare,
    /// The source starts to forward, and commands the mobile.
    Forward,
    /// A node takes the other's sequence state. The target then waits for the mobile, or for the end.
    Status,
    /// The source learns that the mobile has arrived.
    Complete,
    /// A node gives the handover up.
    Cancel,
}

impl std::fmt::Display for Step {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(["prepare", "forward", "status", "complete", "cancel"][*self as usize])
    }
}

/// One node's messages to another, sealed so that their carrier can neither read nor change them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline)]
pub struct Token(pub String);

/// What to take to the other node of a driven move.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Handoff {
    /// What the other node is to do.
    pub step: Step,
    /// What it needs for that.
    pub token: Token,
}

/// How a driven handover stands at one node.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Progress {
    /// How this node's part ended, once it has.
    pub outcome: Option<Outcome>,
    /// Why, unless it simply completed.
    pub cause: Option<String>,
    /// The move is over when there is none.
    pub next: Option<Handoff>,
}

/// What a node answers.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reply {
    /// It has been done.
    Done,
    /// The node's counters.
    Status(Box<Status>),
    /// Some of its mobiles.
    Mobiles {
        /// Those asked for, or a page.
        mobiles: Vec<MobileView>,
        /// The `from` of the next page, if there is one.
        next: Option<usize>,
    },
    /// The end of this node's part in a handover.
    Handover {
        /// How it ended.
        outcome: Outcome,
        /// Why, unless it simply completed.
        cause: Option<String>,
    },
    /// A driven handover's next step.
    Step(Progress),
    /// The roster's answer.
    Policy(roster::Reply),
    /// A bearer's frames.
    Capture {
        /// How many.
        frames: usize,
        /// The file.
        #[serde(with = "hex")]
        pcapng: Vec<u8>,
    },
}

/// Why a request failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// The request is wrong.
    #[error("{0}")]
    Invalid(String),
    /// It names something that the node does not have.
    #[error("{0}")]
    NotFound(String),
    /// The request is sound, but not now.
    #[error("{0}")]
    Conflict(String),
}
