//! The policy file, and the checked policy that is made from it.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use serde::Deserialize;

use super::inputs::check_amounts;
use super::rule::{ClassId, Kind, Rule};
use super::{Technology, warnings};
use crate::text::{self, Bytes, Document, Span, same_word, suggest};

/// Bounds on the work of one decision.
const MAX_RULES: usize = 64;
const MAX_CLASSES: usize = 256;

/// A node reads a policy on its control thread. The most rules and classes take a tenth of this.
const MAX_BYTES: Bytes = Bytes(256 << 10);

const DEFAULT_HOLD: Duration = Duration::from_secs(5);
const DEFAULT_PACE: u32 = 1000;

/// An operator's priorities and rules. The default has none.
#[derive(Debug, Clone, PartialEq)]
pub struct Policy {
    pub(super) user: u32,
    pub(super) network: u32,
    pub(super) classes: Vec<Class>,
    /// Highest priority first, then in the file's order.
    pub(super) rules: Vec<Rule>,
    /// How long a call stays after a move.
    pub(super) hold: Duration,
    /// How many requests a second a node raises by itself.
    pub(super) pace: u32,
    text: String,
    warnings: Vec<text::Error>,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Class {
    pub name: String,
    pub priority: u32,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            user: 0,
            network: 0,
            classes: Vec::new(),
            rules: Vec::new(),
            hold: DEFAULT_HOLD,
            pace: DEFAULT_PACE,
            text: "version = 1\n".into(),
            warnings: Vec::new(),
        }
    }
}

impl Policy {
    /// Reads and checks a policy's TOML file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, text::Error> {
        Self::parse(&path.as_ref().display().to_string(), &text::read(&path)?)
    }

    /// `name` stands for the text in errors and warnings.
    pub fn parse(name: &str, text: &str) -> Result<Self, text::Error> {
        if text.len() as u64 > MAX_BYTES.0 {
            let cause = format!("it is longer than the limit of {MAX_BYTES} for a policy");
            return Err(text::Error { file: name.into(), line: None, cause });
        }
        let document = Document::toml(name, text)?;
        let file: File = document.parse()?;
        if file.pace == Some(0) {
            return Err(document.error_at("pace", "`pace` must be at least 1 request a second"));
        }
        if file.rule.len() > MAX_RULES {
            let cause = format!("a policy has at most {MAX_RULES} rules");
            return Err(document.error_at(&format!("rule.{MAX_RULES}"), cause));
        }
        let mut policy = Self {
            user: file.priority.trigger.user,
            network: file.priority.trigger.network,
            hold: file.hold.map_or(DEFAULT_HOLD, |hold| hold.0),
            pace: file.pace.unwrap_or(DEFAULT_PACE),
            text: text.into(),
            ..Self::default()
        };
        if file.priority.trigger.maintenance.is_some() {
            let cause = "`maintenance` has no effect: such a move has the priority of its call";
            policy.warnings.push(document.error_at("priority.trigger.maintenance", cause));
        }
        for (name, priority) in file.priority.call {
            policy
                .add_class(&name, priority)
                .map_err(|cause| document.error_at(&format!("priority.call.{name}"), cause))?;
        }
        for (index, rule) in file.rule.into_iter().enumerate() {
            policy.add_rule(&document, index, rule)?;
        }
        for (index, cause) in warnings::contradictions(&policy) {
            policy.warnings.push(document.error_at(&format!("rule.{index}"), cause));
        }
        policy.rules.sort_by_key(|rule| Reverse(rule.priority));
        Ok(policy)
    }

    /// The TOML that this was read from.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// What is allowed but probably not meant, such as rules that contradict each other.
    pub fn warnings(&self) -> &[text::Error] {
        &self.warnings
    }

    pub(super) fn class(&self, name: &str) -> Option<ClassId> {
        self.classes.iter().position(|class| same_word(&class.name, name)).map(ClassId)
    }

    pub(super) fn priority(&self, class: Option<ClassId>) -> u32 {
        class.map_or(0, |class| self.classes[class.0].priority)
    }

    /// What to say of a class that the policy does not list.
    pub(super) fn unlisted(&self, name: &str) -> String {
        let known: Vec<&str> = self.classes.iter().map(|class| class.name.as_str()).collect();
        let advice = if known.is_empty() { String::new() } else { format!("; {}", suggest(name, &known)) };
        format!("class {name:?} is not in [priority.call], so its priority is 0{advice}")
    }

    fn add_class(&mut self, name: &str, priority: u32) -> Result<ClassId, String> {
        if self.class(name).is_some() {
            return Err(format!("class {name:?} is given twice"));
        }
        if self.classes.len() == MAX_CLASSES {
            return Err(format!("a policy has at most {MAX_CLASSES} classes"));
        }
        self.classes.push(Class { name: name.into(), priority });
        Ok(ClassId(self.classes.len() - 1))
    }

    fn add_rule(&mut self, document: &Document, index: usize, mut rule: FileRule) -> Result<(), text::Error> {
        let at = |key: &str, cause: String| document.error_at(&format!("rule.{index}.{key}"), cause);
        let missing = |key| at(key, format!("this rule needs `{key}`"));
        check_amounts(&[("limit", rule.limit), ("quality", rule.quality)])
            .map_err(|(key, cause)| at(&key, cause))?;
        let kind = match rule.kind {
            FileKind::MinCost => Kind::MinCost { limit: rule.limit.take().ok_or_else(|| missing("limit"))? },
            FileKind::MaxYield => {
                Kind::MaxYield { limit: rule.limit.take().ok_or_else(|| missing("limit"))? }
            }
            FileKind::Spare => {
                Kind::Spare { technology: rule.technology.take().ok_or_else(|| missing("technology"))? }
            }
            FileKind::ExceedExpectations => Kind::ExceedExpectations,
            FileKind::Reserve => {
                let quality = rule.quality.take().ok_or_else(|| missing("quality"))?;
                let mut classes = Vec::new();
                for name in rule.classes.take().ok_or_else(|| missing("classes"))? {
                    classes.push(match self.class(&name) {
                        Some(class) => class,
                        None => {
                            self.warnings.push(at("classes", self.unlisted(&name)));
                            self.add_class(&name, 0).map_err(|cause| at("classes", cause))?
                        }
                    });
                }
                classes.sort_by_key(|class| class.0);
                classes.dedup();
                Kind::Reserve { quality, classes }
            }
        };
        if let Some(key) = rule.unused_key() {
            return Err(at(key, format!("`{}` takes no `{key}`", kind.name())));
        }
        self.rules.push(Rule { kind, priority: rule.priority.ok_or_else(|| missing("priority"))?, index });
        Ok(())
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct File {
    hold: Option<Span>,
    pace: Option<u32>,
    priority: Priorities,
    rule: Vec<FileRule>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Priorities {
    trigger: TriggerPriorities,
    call: BTreeMap<String, u32>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct TriggerPriorities {
    user: u32,
    network: u32,
    maintenance: Option<u32>,
}

/// Flat and not a tagged enum, so that a wrong value is reported at its own line.
#[derive(Deserialize)]
struct FileRule {
    kind: FileKind,
    priority: Option<u32>,
    limit: Option<f64>,
    technology: Option<Technology>,
    quality: Option<f64>,
    classes: Option<Vec<String>>,
}

impl FileRule {
    /// A key that is left once the kind has taken its own.
    fn unused_key(&self) -> Option<&'static str> {
        (self.limit.map(|_| "limit"))
            .or(self.technology.map(|_| "technology"))
            .or(self.quality.map(|_| "quality"))
            .or(self.classes.as_ref().map(|_| "classes"))
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum FileKind {
    MinCost,
    Spare,
    ExceedExpectations,
    MaxYield,
    Reserve,
}
