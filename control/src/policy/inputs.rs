//! What a decision is made from: a trigger, a call and the candidates.

use std::collections::HashSet;
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::text::{self, Document, Share};

/// A radio access technology.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Technology {
    /// GSM, with GPRS.
    Gsm,
    /// UMTS.
    Umts,
    /// LTE.
    Lte,
    /// A wireless LAN.
    Wlan,
}

impl Technology {
    /// Every technology.
    pub const ALL: [Self; 4] = [Self::Gsm, Self::Umts, Self::Lte, Self::Wlan];
}

impl fmt::Display for Technology {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["GSM", "UMTS", "LTE", "WLAN"][*self as usize])
    }
}

/// A set of technologies, stored as a list.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "Vec<Technology>", into = "Vec<Technology>")]
pub struct Technologies(u8);

impl Technologies {
    /// The set of all four.
    pub fn all() -> Self {
        Technology::ALL.into_iter().collect()
    }

    /// Whether the technology is in the set.
    pub fn contains(self, technology: Technology) -> bool {
        self.0 & 1 << technology as u8 != 0
    }
}

impl FromIterator<Technology> for Technologies {
    fn from_iter<I: IntoIterator<Item = Technology>>(technologies: I) -> Self {
        Self(technologies.into_iter().fold(0, |set, technology| set | 1 << technology as u8))
    }
}

impl From<Vec<Technology>> for Technologies {
    fn from(list: Vec<Technology>) -> Self {
        list.into_iter().collect()
    }
}

impl From<Technologies> for Vec<Technology> {
    fn from(set: Technologies) -> Self {
        Technology::ALL.into_iter().filter(|&technology| set.contains(technology)).collect()
    }
}

/// Who or what asks for a handover.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum TriggerKind {
    /// A new application, new terminal software, or a new resource that the user prefers.
    User,
    /// The call's quality is falling, or will.
    Maintenance,
    /// Congestion, maintenance work, emergency priority or a domain's preference.
    Network,
}

/// A request to decide on a handover.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Trigger {
    /// Who or what asks.
    pub kind: TriggerKind,
    /// Candidates of these technologies meet the trigger.
    #[serde(default = "Technologies::all")]
    pub technologies: Technologies,
    /// Stands in for the policy's priority for this kind of request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub priority: Option<u32>,
}

impl From<TriggerKind> for Trigger {
    fn from(kind: TriggerKind) -> Self {
        Self { kind, technologies: Technologies::all(), priority: None }
    }
}

/// Requirements on a domain. One that is left out is met by all.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Needs {
    /// The least rate, in kbit/s.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kbps: Option<f64>,
    /// The most delay, in milliseconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay_ms: Option<f64>,
    /// The least level of security.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub security: Option<u32>,
}

impl Needs {
    /// Whether the candidate falls short in rate, in delay and in security.
    pub(super) fn missed_by(&self, candidate: &Candidate) -> [bool; 3] {
        [
            self.kbps.is_some_and(|kbps| candidate.kbps < kbps),
            self.delay_ms.is_some_and(|delay_ms| candidate.delay_ms > delay_ms),
            self.security.is_some_and(|security| candidate.security < security),
        ]
    }

    pub(super) fn misses(&self, candidate: &Candidate) -> usize {
        self.missed_by(candidate).into_iter().map(usize::from).sum()
    }
}

/// What a user always wants more of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Preference {
    /// Lower cost.
    Cost,
    /// Higher quality.
    Service,
    /// Higher security.
    Privacy,
}

/// What a policy knows of a mobile's use of the network.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Call {
    /// Its class of service, which a policy gives a priority.
    #[schemars(length(max = 64))]
    pub class: String,
    /// Current or predicted. In a roster, a call without one has its domain's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quality: Option<f64>,
    /// What the terminal supports.
    pub technologies: Technologies,
    /// What it cannot do without.
    #[serde(default)]
    pub minimum: Needs,
    /// What it would like.
    #[serde(default)]
    pub desired: Needs,
    /// Standing preferences, the strongest first.
    #[serde(default)]
    pub preferences: Vec<Preference>,
}

/// A number that cannot be right: the path of its key, and why.
pub type Flaw = (String, String);

pub(super) fn check_amounts(amounts: &[(&str, Option<f64>)]) -> Result<(), Flaw> {
    match amounts.iter().find(|(_, amount)| amount.is_some_and(|amount| !(0.0..=f64::MAX).contains(&amount)))
    {
        Some((key, _)) => Err((key.to_string(), format!("`{key}` must be a number, 0 or more"))),
        None => Ok(()),
    }
}

impl Call {
    /// No procedure may put a call on a domain that this refuses.
    pub(super) fn can_use(&self, candidate: &Candidate) -> bool {
        self.technologies.contains(candidate.technology)
            && candidate.security >= self.minimum.security.unwrap_or(0)
    }

    /// Fails with the path of a key, and the cause. The limits let a call travel in one datagram.
    pub fn check(&self) -> Result<(), Flaw> {
        if self.class.len() > 64 {
            return Err(("class".into(), "`class` must be at most 64 bytes long".into()));
        } else if self.preferences.len() > 8 {
            return Err(("preferences".into(), "`preferences` must name each preference once".into()));
        }
        check_amounts(&[
            ("quality", self.quality),
            ("minimum.kbps", self.minimum.kbps),
            ("minimum.delay_ms", self.minimum.delay_ms),
            ("desired.kbps", self.desired.kbps),
            ("desired.delay_ms", self.desired.delay_ms),
        ])
    }
}

/// A domain that a call could move to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Candidate {
    /// Its name.
    pub id: String,
    /// Its radio technology.
    pub technology: Technology,
    /// The rate that it offers, in kbit/s.
    pub kbps: f64,
    /// Its delay, in milliseconds.
    #[serde(default)]
    pub delay_ms: f64,
    /// Its level of security. Higher is safer.
    #[serde(default)]
    pub security: u32,
    /// The quality that a call would have there. Higher is better.
    pub quality: f64,
    /// What it costs the user.
    #[serde(default)]
    pub cost: f64,
    /// What it earns the operator.
    #[serde(default)]
    pub revenue: f64,
    /// How much of its capacity is in use.
    #[serde(default)]
    pub load: Share,
}

impl Candidate {
    pub(super) fn check(&self) -> Result<(), Flaw> {
        if !(1..=64).contains(&self.id.len()) {
            return Err(("id".into(), "`id` must be 1 to 64 bytes long".into()));
        }
        check_amounts(&[
            ("kbps", Some(self.kbps)),
            ("delay_ms", Some(self.delay_ms)),
            ("quality", Some(self.quality)),
            ("cost", Some(self.cost)),
            ("revenue", Some(self.revenue)),
        ])
    }
}

/// One question for the policy.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Case {
    /// What asks for the decision.
    pub trigger: Trigger,
    /// The call to decide on.
    pub call: Call,
    /// Where it could move.
    pub candidates: Vec<Candidate>,
}

impl Case {
    /// Reads and checks a case.
    pub fn from_document(document: &Document) -> Result<Self, text::Error> {
        let case: Self = document.parse()?;
        let refuse = |table: &str, (key, cause): Flaw| document.error_at(&format!("{table}.{key}"), cause);
        case.call.check().map_err(|flaw| refuse("call", flaw))?;
        if case.call.quality.is_none() && case.trigger.kind != TriggerKind::User {
            return Err(document.error_at("call", "this kind of trigger needs the call's `quality`"));
        }
        let mut ids = HashSet::new();
        for (index, candidate) in case.candidates.iter().enumerate() {
            let table = format!("candidates.{index}");
            candidate.check().map_err(|flaw| refuse(&table, flaw))?;
            if !ids.insert(&candidate.id) {
                return Err(refuse(
                    &table,
                    ("id".into(), format!("two candidates are named {:?}", candidate.id)),
                ));
            }
        }
        Ok(case)
    }
}
