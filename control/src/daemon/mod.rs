//! Runs a node as a process: worker threads, the control thread, and the API on the calling thread.

mod control;
mod cores;
mod drain;
mod journal;
pub(crate) mod keeper;
mod line;
mod log;
mod reload;
mod signals;
mod vitals;
mod worker;

use std::path::Path;
use std::sync::{Arc, mpsc};
use std::thread;

use control::Control;
use cores::Placement;
pub(crate) use line::Line;
use rustix::fs::Mode;
use signals::Signals;
use vitals::Vitals;

use crate::api::{self, Listeners};
use crate::config::NodeConfig;
use crate::node::Boot;

type Error = Box<dyn std::error::Error>;

/// Runs the node that the file describes, until a signal stops it. It takes over the process's
/// umask, signals and logging.
pub fn run(path: &Path) -> Result<(), Error> {
    let mut config = NodeConfig::read(path)?;
    config.ensure_memory()?;
    rustix::process::umask(Mode::RWXG | Mode::RWXO);

    let placement = Placement::new(&config)?;
    // Before any thread starts, so that all but the workers stay off the workers' cores.
    placement.keep_off_workers()?;
    let _flushed_when_dropped = log::start(config.log)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let _in_runtime = runtime.enter();
    let signals = Signals::new()?;
    let listeners = Listeners::bind(&config.api)?;
    let opened = baton_io::open(&baton_io::Settings { cores: placement.workers.clone(), ..config.ports() })?;
    let mobiles = std::mem::take(&mut config.mobiles);
    let mut whole = config.clone();
    whole.mobiles = mobiles;
    let (node, workers, keeper) = keeper::start_with(whole, opened.neighbours, Boot::random()?)?;

    let (vitals, (calls, inbox)) = (Arc::new(Vitals::new(workers.len())), mpsc::channel());
    let (line, config) = (Line { calls, vitals: vitals.clone() }, &config);
    thread::scope(|scope| {
        let (vitals, _stops_the_threads) = (&*vitals, vitals.stop_when_dropped());
        let mut threads = Vec::new();
        for (index, (worker, port)) in workers.into_iter().zip(opened.ports).enumerate() {
            let core = placement.workers[index];
            let work = move || worker::run(index, worker, port, core, config.io.busy_poll, vitals);
            threads.push(thread::Builder::new().name(format!("worker-{index}")).spawn_scoped(scope, work)?);
        }
        let control = move || {
            Control::new(node, config, vitals).run(&inbox, keeper);
            Ok(())
        };
        threads.push(thread::Builder::new().name("control".into()).spawn_scoped(scope, control)?);

        api::serve(&listeners, &config.api, &line)?;
        tracing::info!(
            name = config.name,
            version = env!("CARGO_PKG_VERSION"),
            address = %config.address,
            io = opened.description,
            workers = config.workers,
            cores = %placement,
            socket = %config.api.socket.display(),
            listen = listeners.tcp.as_ref().and_then(|tcp| tcp.local_addr().ok()).map(tracing::field::display),
            "started"
        );
        runtime.block_on(signals.obey(path, config, &line));
        vitals.stop();
        for thread in threads {
            let name = thread.thread().name().unwrap_or_default().to_owned();
            thread.join().map_err(|_| format!("thread {name} panicked"))??;
        }
        tracing::info!("stopped");
        Ok(())
    })
}
