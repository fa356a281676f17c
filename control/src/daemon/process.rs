//! What every role does as a process: cores, logs, signals, threads and the API.

use std::fmt::Display;
use std::net::IpAddr;
use std::sync::Arc;
use std::thread;

use baton_engine::Time;
use baton_io::{Opened, Port, Settings, Watch};
use rustix::fs::Mode;
use tokio::runtime::Runtime;

use super::cores::{self, Placement};
use super::error::Error;
use super::links;
use super::log::{self, Logger};
use super::signals::Signals;
use super::threads::{self, Control};
use crate::api::http::{self, Line, Listeners, Service, Vitals};
use crate::model::config::{Api, Io, Log};

/// What a role's config says of its process.
#[derive(Clone, Copy)]
pub(crate) struct Hosting<'a> {
    pub name: &'a str,
    pub address: IpAddr,
    pub workers: usize,
    pub io: &'a Io,
    pub api: &'a Api,
    pub log: Log,
}

/// A process that has its cores and its API's sockets, and runs nothing yet.
pub(crate) struct Process<'a> {
    hosting: Hosting<'a>,
    placement: Placement,
    /// Its ports, in words.
    io: String,
    watch: Option<Watch>,
    signals: Signals,
    listeners: Listeners,
    runtime: Runtime,
    _flushed_when_dropped: Logger,
}

impl<'a> Process<'a> {
    /// Takes over the process's umask, signals and logging.
    pub(crate) fn start(hosting: Hosting<'a>) -> Result<Self, Error> {
        rustix::process::umask(Mode::RWXG | Mode::RWXO);
        let placement = Placement::new(&hosting.io.cores, hosting.workers)?;
        // Before any thread starts, so that all but the workers stay off the workers' cores.
        placement.keep_off_workers()?;
        let _flushed_when_dropped = log::start(hosting.log)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let signals = runtime.block_on(async { Signals::new() })?;
        let listeners = Listeners::bind(hosting.api)?;
        Ok(Self {
            hosting,
            placement,
            io: String::new(),
            watch: None,
            signals,
            listeners,
            runtime,
            _flushed_when_dropped,
        })
    }

    /// Has `open` open a port for each worker, on its core, and the TUN devices that `tuns` name.
    pub(crate) fn open<T>(
        &mut self,
        settings: Settings,
        tuns: &[&str],
        open: impl FnOnce(&Settings) -> Result<(Opened, T), baton_io::Error>,
    ) -> Result<(Opened, T), Error> {
        let settings = Settings { cores: self.placement.workers.clone(), ..settings };
        let (opened, more) = open(&settings)?;
        self.watch = Watch::start(&settings, tuns)?;
        self.io.clone_from(&opened.description);
        Ok((opened, more))
    }

    /// Runs each worker's turns and the control plane on threads of their own, and the API on this
    /// one. SIGHUP calls `reload`. SIGINT and SIGTERM make the `last_calls` in turn, and then this returns.
    pub(crate) fn run<C: Control, E: Display>(
        mut self,
        workers: impl IntoIterator<Item = (impl FnMut(Time, &mut dyn Port) -> bool + Send, Box<dyn Port>)>,
        control: C,
        reload: impl AsyncFnMut(&Line<C::Service>) -> Result<(), E>,
        last_calls: Vec<<C::Service as Service>::Call>,
    ) -> Result<(), Error> {
        let Hosting { workers: count, io: &Io { busy_poll, .. }, api, .. } = self.hosting;
        let (shared, (line, inbox)) = (Arc::new(Vitals::new(count)), http::line());
        let handle = self.runtime.handle().clone();
        let _in_runtime = handle.enter();
        thread::scope(|scope| {
            let (vitals, _stops_the_threads) = (&*shared, shared.stop_when_dropped());
            let mut threads = Vec::new();
            for (index, (turn, port)) in workers.into_iter().enumerate() {
                let core = self.placement.workers[index];
                let work = move || {
                    let _stops_the_others = vitals.stop_when_dropped();
                    cores::confine_to(core).map(|()| threads::worker(index, turn, port, busy_poll, vitals))
                };
                threads
                    .push(thread::Builder::new().name(format!("worker-{index}")).spawn_scoped(scope, work)?);
            }
            let work = move || {
                let _stops_the_others = vitals.stop_when_dropped();
                threads::control(count, control, inbox, vitals);
                Ok(())
            };
            threads.push(thread::Builder::new().name("control".into()).spawn_scoped(scope, work)?);
            if let Some(watch) = self.watch.take() {
                let work = move || {
                    let _stops_the_others = vitals.stop_when_dropped();
                    links::watch(watch, vitals)
                };
                threads.push(thread::Builder::new().name("links".into()).spawn_scoped(scope, work)?);
            }

            http::serve(&self.listeners, api, &line, &shared)?;
            self.announce();
            self.runtime.block_on(self.signals.obey(vitals, &line, reload, last_calls));
            vitals.stop();
            for thread in threads {
                let name = thread.thread().name().unwrap_or_default().to_owned();
                thread.join().map_err(|_| Error::Panicked(name))??;
            }
            tracing::info!("stopped");
            Ok(())
        })
    }

    fn announce(&self) {
        let Hosting { name, address, workers, api, .. } = self.hosting;
        let listen = self.listeners.tcp.as_ref().and_then(|tcp| tcp.local_addr().ok());
        tracing::info!(
            name,
            version = env!("CARGO_PKG_VERSION"),
            %address,
            io = self.io,
            workers,
            cores = %self.placement,
            socket = %api.socket.display(),
            listen = listen.map(tracing::field::display),
            "started"
        );
    }
}
