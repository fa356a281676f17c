//! The rules that a gateway can break, and the evidence that it did.

use std::collections::VecDeque;

use baton_engine::Time;
use foldhash::HashMap;

macro_rules! rules {
    ($($name:ident $key:literal $clause:literal $words:literal)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(crate) enum Rule { $($name),* }

        impl Rule {
            /// A name for scripts and files, the clause, and what went wrong in words.
            pub(crate) fn text(self) -> (&'static str, &'static str, &'static str) {
                match self { $(Self::$name => ($key, $clause, $words)),* }
            }
        }
    };
}

rules! {
    MarkerMissing "end-marker-missing" "TS 29.281 7.3.2.1"
        "The End Marker is missing from the old tunnel after a switch"
    MarkerOnWrongTunnel "end-marker-wrong-tunnel" "TS 29.281 7.3.2.1"
        "An End Marker is on the wrong tunnel: it reached the old base station under another TEID"
    MarkerAtTarget "end-marker-at-target" "TS 23.401 5.5.1.1.2"
        "An End Marker went to the new base station"
    MarkerFollowed "end-marker-followed" "TS 29.281 7.3.2.1"
        "An End Marker was followed by data on its tunnel"
    MarkerNotRelayed "end-marker-not-relayed" "TS 29.281 7.3.2.1"
        "An End Marker was not passed on through the forwarding tunnel"
    PdcpNumberLost "pdcp-number-lost" "TS 29.281 5.2.2.2"
        "A forwarded packet lost its PDCP PDU Number extension header"
    ForwardedDropped "forwarded-dropped" "TS 23.401 5.5.1.2.2"
        "Packets sent into the forwarding tunnel did not come out of it"
    QfiLost "qfi-lost" "TS 29.281 5.2.2.7"
        "A downlink packet lacks the extension header with its QFI"
    NotBuffered "not-buffered" "TS 29.244 5.2.3"
        "Downlink stayed on the old tunnel after the gateway agreed to buffer it"
    BufferOverflow "buffer-overflow" "TS 29.244 5.2.4"
        "A buffer overflowed"
    BufferReordered "buffer-reordered" "TS 23.401 5.3.4.3"
        "Buffered packets did not leave in order, ahead of newer ones"
    ReportMissing "data-report-missing" "TS 29.244 5.2.3"
        "Downlink for an idle UE was not reported"
    ReportRepeated "data-report-repeated" "TS 29.244 5.2.3"
        "Downlink for an idle UE was reported more than once"
    CopyMissing "copy-missing" "TS 29.244 5.2.3"
        "Packets were not duplicated after the gateway agreed to"
    UnknownTunnel "unknown-tunnel" "TS 29.281 4.3.1"
        "A packet came under a TEID that its receiver never gave out"
    Disowned "error-indication" "TS 29.281 7.3.1"
        "The gateway sent an Error Indication while its sessions stood"
    Malformed "malformed" "TS 29.281 5.1"
        "A GTP-U message is malformed, or longer than its Length says"
}

pub(crate) type Frames = VecDeque<(Time, Vec<u8>)>;

/// A trail keeps the start of a handover, which has its first request, and its latest frames.
const START: usize = 16;
const TRAIL: usize = 64;

/// How many frames of its session an example takes in afterwards.
const SEQUEL: usize = 16;

pub(crate) struct Finding {
    pub rule: Rule,
    pub count: u64,
    /// The first time, in words and as frames.
    pub example: String,
    pub frames: Frames,
    session: Option<u32>,
    room: usize,
}

#[derive(Default)]
pub(crate) struct Findings {
    pub list: Vec<Finding>,
    /// The frames of each session that is in a handover, or just was.
    trails: HashMap<u32, Frames>,
}

impl Findings {
    pub(crate) fn count(&self, rule: Rule) -> u64 {
        self.list.iter().find(|finding| finding.rule == rule).map_or(0, |finding| finding.count)
    }

    pub(super) fn watch(&mut self, session: u32) {
        self.trails.insert(session, Frames::new());
    }

    pub(super) fn forget(&mut self, session: u32) {
        self.trails.remove(&session);
    }

    /// Adds a frame to the session's trail, if it is watched.
    pub(super) fn note(&mut self, session: u32, now: Time, frame: &[u8]) {
        let Some(trail) = self.trails.get_mut(&session) else { return };
        if trail.len() == TRAIL {
            trail.remove(START);
        }
        trail.push_back((now, frame.into()));
        for finding in self.list.iter_mut().filter(|found| found.session == Some(session) && found.room > 0) {
            finding.room -= 1;
            finding.frames.push_back((now, frame.into()));
        }
    }

    /// Counts a breach. The `culprit` is its frame, for a session that has no trail.
    pub(super) fn raise(
        &mut self,
        rule: Rule,
        session: Option<u32>,
        culprit: Option<(Time, &[u8])>,
        example: impl FnOnce() -> String,
    ) {
        if let Some(finding) = self.list.iter_mut().find(|finding| finding.rule == rule) {
            finding.count += 1;
            return;
        }
        let frames = session.and_then(|session| self.trails.get(&session)).cloned();
        let frames =
            frames.unwrap_or_else(|| culprit.iter().map(|&(at, frame)| (at, frame.into())).collect());
        self.list.push(Finding { rule, count: 1, example: example(), frames, session, room: SEQUEL });
    }
}
