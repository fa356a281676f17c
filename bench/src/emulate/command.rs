//! The flags, and the loop that plays the network.

use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use baton::api::Address;
use baton::config::NodeConfig;
use baton::text::{Rate, Span};
use baton_cipher::{Ciphers, Kernel};
use baton_engine::{Method, Time};
use baton_io::{Opened, Port};

use super::commentary::{Commentary, conclude};
use super::network;
use crate::command::Status;
use crate::emulated::{Setup, World};
use crate::lab::{Interface, Io};
use crate::load::traffic::{Arrivals, Directions, Sizes};
use crate::run::{attach, interrupt, payload};
use crate::scenario::{List, Scenario, Value};
use crate::subject::access::{Nodes, Place, Remote};

/// What every back end of a node delivers.
const MTU: u16 = 1900;

/// The longest sleep, after which a signal is seen.
const NAP: Duration = Duration::from_millis(50);

/// For the packets and handovers that are under way at the stop.
const SETTLING: Duration = Duration::from_secs(5);

const MOST_MOBILES: usize = 100_000;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The config of the node where the mobiles start. The files that it names are not read
    #[arg(value_name = "A.toml")]
    first: PathBuf,
    /// Its peer's
    #[arg(value_name = "B.toml")]
    second: PathBuf,
    /// The two APIs, with BATON_TOKEN_FILE for TCP [default: each config's socket]
    #[arg(long, value_name = "A,B", value_parser = List::<Address>::read)]
    nodes: Option<List<Address>>,
    /// Where to play the gateway [default: this machine's address towards the first node]
    #[arg(long, value_name = "ADDRESS")]
    gateway: Option<IpAddr>,
    /// [default: one in each cell of the first node]
    #[arg(long, value_name = "N", value_parser = usize::read)]
    mobiles: Option<usize>,
    /// How mobiles are handed over [default: a node's own defaults]
    #[arg(long, value_name = "METHODS", value_parser = List::<Method>::read)]
    method: Option<List<Method>>,
    /// For all mobiles together
    #[arg(long, default_value = "100pps", value_parser = Rate::read)]
    rate: Rate,
    /// Of each IP packet, or `imix`
    #[arg(long, value_name = "BYTES", default_value = "500", value_parser = Sizes::read)]
    size: Sizes,
    /// down, up or both
    #[arg(long, default_value = "down", value_parser = Directions::read)]
    direction: Directions,
    /// The radios ask for a handover this often, of each mobile in turn [default: never]
    #[arg(long, value_name = "TIME", value_parser = Span::read)]
    roam: Option<Span>,
    /// Between lines of counts
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = Span::read)]
    every: Span,
    /// Stop after this long [default: at SIGINT or SIGTERM]
    #[arg(long, value_name = "TIME", value_parser = Span::read)]
    duration: Option<Span>,
}

pub(crate) fn command(args: Args) -> Result<Status> {
    let configs = [NodeConfig::read_alone(&args.first)?, NodeConfig::read_alone(&args.second)?];
    let scenario = Scenario { method: args.method.clone(), size: Some(args.size), ..Scenario::default() };
    let setup = args.setup(&configs, &scenario)?;
    let (contents, _) = payload::choose(&scenario, MTU)?;
    let mut nodes = args.connect(&configs)?;
    let Opened { mut ports, neighbours, .. } = open(&setup)?;

    let (is_cut, lasts) = (Arc::new(AtomicBool::new(false)), args.duration.map_or(Duration::MAX, |it| it.0));
    let load = Arrivals::new(contents.clone(), args.rate, args.direction, setup.bearers, lasts, setup.seed);
    let cut = is_cut.clone();
    let load = Box::new(load.take_while(move |_| !cut.load(Relaxed)));
    let mut world = World::new(setup, contents, load, Ciphers::new(Kernel::best())?, neighbours);
    interrupt::catch()?;
    if let Err(error) = attach(&mut world, &mut nodes) {
        _ = nodes.release();
        return Err(error);
    }
    let commentary = Commentary::begin(&world, configs.map(|config| config.base.name), args.every.0);
    world.start(Time(0));
    let mut play = Play { world, port: ports.remove(0), commentary, origin: Instant::now() };
    let (mut roamed, began) = (0, play.origin);
    play.until(|world| {
        if args.roam.is_some_and(|every| began.elapsed().div_duration_f64(every.0) as usize > roamed) {
            let ue = roamed % world.setup().mobiles();
            network::neighbour(world.setup(), world.site_of(ue))
                .into_iter()
                .for_each(|to| world.hand_over(ue, to));
            roamed += 1;
        }
        interrupt::check().is_err() || world.has_offered_all()
    });

    is_cut.store(true, Relaxed);
    let stopped = Instant::now();
    play.until(|world| world.is_settled() || stopped.elapsed() > SETTLING);
    // The radios and the gateway go on answering while the nodes let the mobiles go.
    let releasing = thread::spawn(|| nodes.release());
    play.until(|_| releasing.is_finished());
    interrupt::forget();
    let is_whole = conclude(&play.world.finish());
    releasing.join().map_err(|_| anyhow!("a thread panicked, which is a fault in baton"))??;
    Ok(is_whole.into())
}

impl Args {
    fn setup(&self, configs: &[NodeConfig; 2], scenario: &Scenario) -> Result<Setup> {
        let setup = network::setup(configs, self.gateway)?;
        self.method.iter().flat_map(|list| &list.0).try_for_each(|&it| network::check_method(&setup, it))?;
        let bearers = self.mobiles.unwrap_or(setup.bearers);
        ensure!((1..=MOST_MOBILES).contains(&bearers), "--mobiles must be from 1 to {MOST_MOBILES}");
        ensure!(!matches!(self.rate, Rate::Bits(0) | Rate::Packets(0)), "--rate must be more than 0");
        for (flag, span) in [("--every", Some(self.every)), ("--roam", self.roam)] {
            ensure!(span.is_none_or(|span| span.0 >= NAP), "{flag} must be at least {}", Span(NAP));
        }
        Ok(Setup { bearers, profiles: scenario.profiles(), ..setup })
    }

    fn connect(&self, configs: &[NodeConfig; 2]) -> Result<Nodes> {
        let sockets = configs.iter().map(|config| Address::Unix(config.api.socket.clone()));
        let apis = self.nodes.clone().map_or_else(|| sockets.collect(), |list| list.0);
        ensure!(apis.len() == 2 && apis[0] != apis[1], "give --nodes the two APIs, as HOST:PORT,HOST:PORT");
        let remote = Remote::connect(&apis)?;
        ensure!(
            configs.iter().map(|config| config.address).eq(remote.addresses),
            "--nodes leads to the nodes at {:?}, which are not those of the configs, in that order",
            remote.addresses
        );
        Ok(Nodes::new(Place::Remote(remote.into())))
    }
}

/// On ordinary sockets, which need no privileges and serve any number of interfaces.
fn open(setup: &Setup) -> Result<Opened> {
    let hosts: Vec<_> =
        setup.deployment.iter().flat_map(|it| it.radios.iter().chain(&it.gateways)).copied().collect();
    let interface = Interface {
        io: Io::Udp,
        name: "INTERFACE",
        hosts: &hosts,
        prefix_len: if setup.nodes[0].is_ipv4() { 24 } else { 64 },
        udp_ports: None,
        ports: 1,
        mtu: MTU,
        eal_arguments: None,
    };
    Ok(interface.open("the nodes")?.0)
}

struct Play {
    world: World,
    port: Box<dyn Port>,
    commentary: Commentary,
    origin: Instant,
}

impl Play {
    fn until(&mut self, mut is_over: impl FnMut(&mut World) -> bool) {
        while !is_over(&mut self.world) {
            let now = Time(0) + self.origin.elapsed();
            if !self.world.turn(now, &mut *self.port) {
                self.port.wait(self.world.next_due().since(now).min(NAP));
            }
            self.commentary.follow(now, &mut self.world);
        }
    }
}
