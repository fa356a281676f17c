//! What `report.json` has besides, when the subject is a gateway.

use serde::{Deserialize, Serialize};

use super::words::{count, counted};
use crate::load::Summary;

/// It has no defaults, so that another run's report is not taken for a gateway's.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Gateway {
    /// Which gateway it was, in words.
    pub subject: String,
    pub role: String,
    pub procedure: String,
    pub sessions: u64,
    /// The UP Function Features that it advertised, of those that the bench knows.
    pub features: Vec<String>,
    pub end_markers: EndMarkers,
    /// From the request that moves the path until its response, its End Marker, and the first packet on it.
    pub signalling_ns: Summary,
    pub end_marker_ns: Summary,
    pub switch_ns: Summary,
    /// Handovers a second while they went on.
    pub handover_rate: f64,
    /// How many packets a buffer held when it overflowed.
    pub buffer_depth: Option<u64>,
    /// Requests that had to be sent again.
    pub retransmissions: u64,
    pub findings: Vec<Finding>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub handover_search: Option<HandoverSearch>,
}

/// Each that was expected is received, missing or on a wrong tunnel.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub(crate) struct EndMarkers {
    pub expected: u64,
    pub received: u64,
    pub missing: u64,
    /// Switches in which data came on the old tunnel after its marker.
    pub followed: u64,
    /// Markers that reached the old base station under another TEID.
    pub wrong_tunnel: u64,
}

/// A rule that the gateway broke.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Finding {
    /// A name that stays, for scripts.
    pub id: String,
    pub rule: String,
    pub clause: String,
    pub count: u64,
    pub example: String,
    /// The file beside the report that has the frames around the example.
    pub capture: String,
    #[serde(skip)]
    pub pcapng: Vec<u8>,
}

#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
pub(crate) struct HandoverSearch {
    /// The most handovers a second that passed.
    pub rate: f64,
    pub steps: Vec<HandoverStep>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct HandoverStep {
    pub rate: f64,
    pub passed: bool,
    pub reason: Option<String>,
}

impl Finding {
    pub(super) fn in_words(&self) -> String {
        let times = if self.count == 1 { "once".into() } else { format!("{} times", count(self.count)) };
        format!("{} ({}), {times}. The first: {}; see {}", self.rule, self.clause, self.example, self.capture)
    }
}

impl Gateway {
    pub(super) fn facts(&self) -> [(&'static str, String); 4] {
        let EndMarkers { expected, received, missing, followed, wrong_tunnel } = self.end_markers;
        let faults =
            [(missing, "missing"), (wrong_tunnel, "on the wrong tunnel"), (followed, "followed by data")];
        let markers = format!("{} of {} came; {}", count(received), count(expected), counted(&faults));
        [
            ("markers", if expected > 0 { markers.trim_end_matches("; ").into() } else { String::new() }),
            ("requests", counted(&[(self.retransmissions, "sent again")])),
            ("subject", self.subject.clone()),
            ("features", self.features.join(" ")),
        ]
    }

    /// The result of a search for the handover rate.
    pub(super) fn lead(&self) -> Option<String> {
        let search = self.handover_search.as_ref().filter(|search| search.rate > 0.0)?;
        Some(format!("Highest handover rate that passed: {} a second", count(search.rate as u64)))
    }
}
