//! The command's keys, its loads, and its report.

use std::path::Path;

use anyhow::{Result, ensure};
use baton::text::{Rate, Share};
use baton_engine::Method;

use super::estimate::{Samples, difference};
use super::pairs::{Collected, Timed, collect};
use crate::command::output::Folder;
use crate::command::{Args, Status, highest_rate};
use crate::report::cost::{Cost, Load, Measures, PERCENTILES, Percentiles};
use crate::report::{Record, Standing};
use crate::run::perform;
use crate::scenario::keys::{Written, define};
use crate::scenario::misfit::{Misfit, require};
use crate::scenario::{Experiment, List, is_on};

/// Of the lossless rate.
const LOADS: [f64; 3] = [0.1, 0.5, 0.9];

/// In a trial of the search for that rate.
const TRIAL_WAVES: u32 = 3;

define! {
    /// `None` leaves a key at its default.
    pub(crate) struct CostKeys around Experiment {
        "Traffic" {
            /// The loads to measure at [default: --rate, or else 10, 50 and 90% of the lossless rate]
            rates: List<Rate> [value_name = "RATE,…"],
        }
    }
}

impl Written for CostKeys {
    fn place_in(&mut self, folder: &Path) {
        self.base.place_in(folder);
    }

    fn fits(&self) -> Result<(), Misfit> {
        require(
            self.nodes.is_none(),
            "nodes",
            "cannot be timed slice by slice; `run` gives their residence",
        )?;
        require(!is_on(self.capture), "capture", "would be most of the cost; use it with `run`")?;
        require(
            self.repeat.unwrap_or(1) == 1,
            "repeat",
            "is not for `cost`, which runs until it has enough",
        )?;
        let rates =
            self.rates.as_ref().map_or(vec![self.rate], |rates| rates.0.iter().copied().map(Some).collect());
        let share = self.duplicating.or(Some(Share(1.0)));
        rates
            .into_iter()
            .try_for_each(|rate| self.with(|it| (it.rate, it.duplicating) = (rate, share)).fits())
    }
}

/// The highest rate at which nothing is lost while bearers duplicate, in bits a second, or why there is none.
pub(crate) fn lossless_rate(experiment: &Experiment) -> Result<Result<f64, String>> {
    let share = experiment.duplicating.unwrap_or(Share(1.0));
    let trials = experiment.with(|it| {
        it.duration = Some(it.fit_for_waves(share).time_for_waves(TRIAL_WAVES));
        (it.duplicating, it.plant) = (Some(share), None);
    });
    let Record { report, thresholds, .. } = highest_rate(&trials, &perform, |_| {})?.record;
    let why = thresholds.into_iter().filter(|it| it.standing != Standing::Met).map(|it| it.detail);
    Ok(report
        .search
        .map(|it| it.gbps * 1e9)
        .filter(|&bits| bits > 0.0)
        .ok_or_else(|| why.collect::<Vec<_>>().join("; ")))
}

pub(crate) fn command(args: Args<CostKeys>) -> Result<Status> {
    let keys = args.keys()?;
    keys.fits()?;
    let folder = Folder::open(&keys)?;
    let rates = match (&keys.rates, keys.rate) {
        (Some(rates), _) => rates.0.clone(),
        (None, Some(rate)) => vec![rate],
        (None, None) => {
            eprintln!("searching for the lossless rate");
            let bits =
                lossless_rate(&keys)?.map_err(|why| anyhow::anyhow!("{why}; name the loads with --rates"))?;
            LOADS.map(|share| Rate::Bits((share * bits / 1e3) as u64 * 1000)).into()
        }
    };
    ensure!(rates.len() <= 32, "--rates names {} loads; give at most 32", rates.len());
    let (mut loads, mut runs) = (Vec::new(), Vec::new());
    for &rate in &rates {
        eprintln!("measuring at {rate}");
        let collected = collect(&keys.with(|it| it.rate = Some(rate)))?;
        loads.push(load(&collected, rates.len()));
        runs.push(collected.worst.record);
    }
    let mut cost = Cost::new(format!("baton-bench cost {}", keys.flags()).trim_end().into(), loads, &runs);
    if !keys.methods().into_iter().all(Method::duplicates) {
        cost.notes
            .push("not every method here duplicates, so this is the cost of being in a handover".into());
    }
    cost.notes.extend(keys.plant.map(|plant| format!("{} is planted", crate::scenario::Value::show(&plant))));
    folder.tell(&cost, &cost, &runs.iter().map(Record::suite).collect(), cost.write(&folder.path))?;
    Ok(Status::of(runs.iter().map(Record::verdict)))
}

fn load(Collected { pairs, rejected, has_stalls, worst }: &Collected, loads: usize) -> Load {
    let measure = |pick: fn(&Timed) -> &Samples| {
        let pairs: Vec<_> = pairs.iter().map(|pair| pair.each_ref().map(pick)).collect();
        let intervals = loads * Measures::NAMES.len() * PERCENTILES.len();
        let [p50, p99, p99_9] = PERCENTILES.map(|percentile| difference(&pairs, percentile, intervals));
        Percentiles { p50, p99, p99_9 }
    };
    let count =
        |pick: fn(&Timed) -> &Samples| pairs.iter().flatten().map(|slice| pick(slice).count()).sum::<u64>();
    Load {
        gbps: worst.offered_gbps,
        pairs: pairs.len(),
        rejected_pairs: *rejected,
        residence_has_stalls: *has_stalls,
        quiet_share: count(|it| &it.quiet_latency) as f64 / count(|it| &it.latency).max(1) as f64,
        cost_ns: Measures {
            residence: measure(|it| &it.residence.serving),
            quiet_latency: measure(|it| &it.quiet_latency),
            latency: measure(|it| &it.latency),
        },
    }
}
