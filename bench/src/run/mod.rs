//! One run: two nodes and the emulator on pinned threads, in real time.

pub(crate) mod capture;
mod conductor;
mod emulator;
pub(crate) mod interrupt;
pub(crate) mod judge;
mod narrow;
mod network;
mod operator;
pub(crate) mod payload;
mod plant;
mod probe;
mod residence;
mod shards;
pub(crate) mod sizing;
mod stage;
pub(crate) mod threads;
mod trial;

use anyhow::Result;
use baton_cipher::Ciphers;
use baton_engine::Kind;
use network::Network;
pub(crate) use probe::Slice;
use stage::Stage;
pub(crate) use stage::attach;
use threads::Layout;
pub use trial::Outcome;
pub(crate) use trial::Trial;

use crate::emulated::Setup;
use crate::lab::Io;
use crate::report::{Histograms, Machine, Record, Report};
use crate::scenario::classes::Settled;
use crate::scenario::duplication::Place;
use crate::scenario::keys::Written;
use crate::scenario::roaming::Plan;
use crate::scenario::{Experiment, List, Radio, Scenario, Value};

/// Runs a scenario once. Of the files, it writes only the capture and its keys.
pub fn execute(scenario: &Scenario) -> Result<Outcome> {
    perform(&scenario.clone().into()).map(Outcome::from)
}

/// The same for an experiment.
pub(crate) fn perform(experiment: &Experiment) -> Result<Trial> {
    Ok(play(experiment, false)?.0)
}

/// Also times each slice of `--duplicating`: a treated one, then its control, and so on.
pub(crate) fn perform_in_slices(experiment: &Experiment) -> Result<(Trial, Vec<Slice>)> {
    play(experiment, true)
}

fn play(experiment: &Experiment, is_sliced: bool) -> Result<(Trial, Vec<Slice>)> {
    experiment.fits()?;
    let (mut experiment, classes) = experiment.with_real_delays().in_classes();
    if let Some(share) = experiment.duplicating {
        experiment.base = experiment.in_waves(share)?;
    }
    experiment.shards = experiment.mtu.map_or(experiment.shards, |_| Some(1));
    let (scenario, mix) = (&experiment, classes.iter().map(|class| class.traffic).collect::<Vec<_>>());
    scenario.check()?;
    let (cores, _) = (threads::cores(scenario)?, Ciphers::new(scenario.kernel())?);
    let (network, contents, traffic) = Network::open(scenario, &mix, cores.len())?;
    let amounts = scenario.amounts(&contents, network.io, cores.len());
    scenario.check_amounts(&amounts)?;
    let scenario = experiment.with(|it| it.base = scenario.pinned_to(&amounts, network.io));
    let mut setup = Setup { nodes: network.nodes.into(), ..scenario.network(&amounts, network.addresses) };
    setup.classes = scenario.memberships(&classes);
    let lossless =
        if classes.is_empty() { scenario.is_lossless() } else { classes.iter().any(Settled::is_lossless) };
    let in_generator = scenario.plant.filter(|plant| plant.place == Place::Generator);
    setup.generator_delay = in_generator.map(|plant| plant.delay.0).unwrap_or_default();
    let slices = is_sliced.then(|| scenario.slices(&setup));
    let plan = scenario.roaming.as_deref().map(|path| Plan::read(path, &mut setup)).transpose()?;
    let workers = if scenario.nodes.is_some() { 0 } else { scenario.workers() };
    let layout = Layout::new(&cores, workers, network.emulator.ports.len());
    sizing::ensure_memory(&scenario, &setup, &amounts, &contents, &layout)?;

    let mut report =
        Record::begin(Report { traffic, threads: layout.describe(), ..describe(&scenario, &setup) });
    report.notes.extend(network.fallback.iter().map(|why| format!("ran on UDP in place of AF_XDP: {why}")));
    report.notes.extend(scenario.outrun_window(&amounts, &contents));

    let stage = Stage {
        scenario: &scenario,
        setup: &setup,
        amounts: &amounts,
        contents: &contents,
        layout: &layout,
        plan: plan.as_ref(),
        classes: &mix,
        lossless,
        slices: slices.as_ref(),
    };
    let played = stage.play(network)?;
    let mut histograms = Histograms { stalls: played.stalls, ..Histograms::default() };
    if scenario.nodes.is_none() && setup.duration >= conductor::WATCHED {
        report.resident_bytes = played.ending.resident;
    }
    let delivered = judge::count_receivers(&mut report, &mut histograms, &played.findings);
    if let Some((roaming, kept)) = played.ending.roaming {
        judge::count_roaming(&mut report, roaming, kept, &played.findings);
    }
    judge::count_nodes(&mut report, &played.before, &played.ending.statuses, delivered);
    report.lost_mobiles = judge::lost_mobiles(setup.mobiles(), &played.before, &played.ending.statuses);
    judge::count_classes(&mut report, &classes, &played.findings);
    report.promise.lossless = lossless;
    judge::judge(&mut report, &histograms, &scenario, played.ending.leak.is_none());
    let tagged = residence::count(&mut report, &played.timings, &played.findings);
    report.notes.extend(played.ending.leak.into_iter().chain(played.notes));

    let offered_gbps = amounts.rate.bits_per_second(contents.mean_len()) / 1e9;
    let moving = played.findings.iter().map(|shard| shard.moving).max().unwrap_or_default();
    Ok((
        Trial { record: report, histograms, tagged, experiment: scenario, offered_gbps, moving },
        played.slices,
    ))
}

/// The part of the report that is known before the run.
fn describe(scenario: &Experiment, setup: &Setup) -> Report {
    let ciphers = scenario.ciphers();
    let notes = [
        (cfg!(debug_assertions), "this is a debug build, so its figures are low"),
        (setup.log_keys, "writing the capture adds to the latency"),
        (
            setup.technologies.len() > 1 && scenario.methods().len() > 1 && setup.classes.is_empty(),
            "mobiles move among all the technologies, and between two of them by bridge",
        ),
    ];
    Report {
        method: List(scenario.methods()).show(),
        uplink_method: scenario.has(Kind::Lte).then(|| setup.profiles[0].uplink_method.show()),
        io: scenario.io.unwrap_or(Io::Auto).show(),
        cipher: if ciphers.is_empty() { "none".into() } else { List(ciphers).show() },
        direction: scenario.direction.unwrap_or_default().show(),
        radio: scenario.radio.unwrap_or(Radio::Dual).show(),
        bearers: setup.bearers as u64,
        seed: setup.seed,
        seconds: setup.duration.as_secs_f64().max(1e-9),
        notes: notes.into_iter().filter(|&(holds, _)| holds).map(|(_, note)| note.into()).collect(),
        command: format!("baton-bench run {}", scenario.flags()),
        settings: scenario.settings(),
        machine: Machine::collect(),
        ..Report::default()
    }
}
