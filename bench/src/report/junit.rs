//! Verdicts as JUnit XML: a suite for each run, and a case for its promise and for each threshold.

use super::html::markup::{Markup, each, html};
use super::record::{Record, Standing, Threshold};
use super::words::plain;

/// Named groups of things that were judged.
pub(crate) type Suites = Vec<(String, Vec<Threshold>)>;

impl Record {
    pub(crate) fn suite(&self) -> (String, Vec<Threshold>) {
        let standing = if self.breaks_promise() { Standing::Missed } else { Standing::Met };
        let promise = Threshold { key: "promise".into(), standing, detail: self.headline() };
        let findings = self.findings().iter().map(|finding| Threshold {
            key: finding.id.clone(),
            standing: Standing::Missed,
            detail: finding.in_words(),
        });
        (self.method.clone(), [promise].into_iter().chain(findings).chain(self.thresholds.clone()).collect())
    }
}

/// What could not be judged is an error, so that it passes no more here than by the exit status.
pub(crate) fn junit(suites: &Suites) -> String {
    let suite = |(name, cases): &(String, Vec<Threshold>)| {
        let count = |standing| cases.iter().filter(|case| case.standing == standing).count();
        html!(
            "<testsuite name=\"{}\" tests=\"{}\" failures=\"{}\" errors=\"{}\">\n{}</testsuite>\n",
            plain(name),
            cases.len(),
            count(Standing::Missed),
            count(Standing::Inconclusive),
            each(cases, |it| case(name, it))
        )
    };
    html!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n{}</testsuites>\n", each(suites, suite))
        .0
}

fn case(suite: &str, case: &Threshold) -> Markup {
    let detail = plain(&case.detail);
    let result = match case.standing {
        Standing::Met => html!("<system-out>{}</system-out>", detail),
        Standing::Missed => html!("<failure message=\"{}\"/>", detail),
        Standing::Inconclusive => html!("<error type=\"inconclusive\" message=\"{}\"/>", detail),
    };
    html!(
        "<testcase classname=\"baton-bench.{}\" name=\"{}\">{}</testcase>\n",
        plain(suite),
        case.key,
        result
    )
}
