//! `lab`: the configs and addresses for a run with one server for each role.

use std::fmt::Write as _;
use std::fs::{self, OpenOptions};
use std::io::{self, Write as _};
use std::net::SocketAddr;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use baton::Boot;
use baton::config::{Config, Limits, Timers};

use super::args::Args;
use crate::lab::{Addresses, Io};
use crate::run::sizing::{Needs, needs};
use crate::scenario::keys::Written;
use crate::scenario::{List, Scenario, Value};

const API_PORT: u16 = 9400;

pub(crate) fn lab(args: Args) -> Result<()> {
    let given = args.keys()?;
    given.with(|it| (it.interface, it.eal_arguments) = (None, None)).fits()?;
    let given = given.in_classes().0;
    ensure!(given.nodes.is_none(), "--nodes is for `run`; `lab` chooses the addresses");
    let interface = given.interface.clone().unwrap_or("eth0".into());
    let Needs { nodes, emulated, mtu } =
        needs(&Scenario { interface: None, eal_arguments: None, ..given.base.clone() })?;
    let apis = nodes.each_ref().map(|node| SocketAddr::new(node.address, API_PORT).to_string());
    let run = Scenario {
        nodes: Some(List::read(&apis.join(",")).map_err(anyhow::Error::msg)?),
        interface: Some(interface.clone()),
        workers: None,
        out: None,
        ..given.base.clone()
    };
    let run = given.with(|it| it.base = run);
    run.fits()?;

    let folder = given.out.as_deref().unwrap_or(Path::new("baton-lab"));
    let random = || Boot::random().map(|boot| hex::encode(boot.entropy.expose())).map_err(anyhow::Error::msg);
    let (secret, token) = (random()?, folder.join("token"));
    write_new(&token, &(random()? + "\n"))?;
    let set_up = |addresses: &[_]| {
        let add = |address| format!("ip address add {address}/{} dev {interface}\n", Addresses::PREFIX_LEN);
        format!("ip link set dev {interface} mtu {mtu} up\n") + &addresses.iter().map(add).collect::<String>()
    };
    let mut steps = "# The three servers share one Ethernet segment.\n".to_owned();
    for node in &nodes {
        let path = folder.join(format!("{}.toml", node.name));
        write_new(&path, &config(node, &run, &interface, &secret)?)?;
        writeln!(steps, "\n# Node {}, with a copy of {}:", node.name, folder.display())?;
        writeln!(steps, "{}baton run {}", set_up(&[node.address]), path.display())?;
    }
    writeln!(steps, "\n# The bench:\n{}", set_up(&emulated).trim_end())?;
    writeln!(steps, "BATON_TOKEN_FILE={} baton-bench run {}", token.display(), run.flags())?;
    Ok(io::stdout().write_all(steps.as_bytes())?)
}

/// For its owner alone, since it holds a secret, and never over a file that someone may have edited.
fn write_new(path: &Path, text: &str) -> Result<()> {
    fs::create_dir_all(path.with_file_name(""))
        .and_then(|()| OpenOptions::new().write(true).create_new(true).mode(0o600).open(path))
        .and_then(|mut file| file.write_all(text.as_bytes()))
        .with_context(|| format!("cannot write {}; give --out a new folder", path.display()))
}

fn config(node: &Config, run: &Scenario, interface: &str, secret: &str) -> Result<String> {
    let Config { name, address, workers, gateway_numbers_continuously: numbered, .. } = node;
    let Limits { bearers, held, queue, moves, .. } = node.limits;
    let Timers { completion, marker, discard, t200, grant, .. } = node.timers;
    let (peer, interface) = (&node.peers[0], serde_json::to_string(interface)?);
    let backend = if run.io == Some(Io::Udp) { Io::Udp } else { Io::AfXdp };
    let optional =
        |key, value: Option<String>| value.map(|value| format!("{key} = \"{value}\"\n")).unwrap_or_default();
    let host = |key, host: Option<std::net::IpAddr>| optional(key, host.map(|host| host.to_string()));
    let mut text = format!(
        "version = 1\nname = \"{name}\"\naddress = \"{address}\"\nworkers = {workers}\n{}\
         gateway_numbers_continuously = {numbered}\n\n\
         [io]\nbackend = \"{backend}\"\nbusy_poll = true\nreceive_ring = 16384\ntransmit_ring = 16384\n\
         interface = [{{ name = {interface} }}]\n\n\
         [api]\nsocket = \"{name}.sock\"\nlisten = \"{address}:{API_PORT}\"\ntoken_file = \"token\"\n\n\
         [limits]\nbearers = {bearers}\nheld = \"{}MiB\"\nqueue = {queue}\nmoves = {moves}\n\n\
         [timers]\ncompletion = \"{completion}\"\nmarker = \"{marker}\"\n\
         discard = \"{discard}\"\nt200 = \"{t200}\"\n{}\n\
         [[peer]]\nname = \"{}\"\naddress = \"{}\"\nsecrets = [\"{secret}\"]\n{}{}",
        optional("kernel", node.kernel.map(|kernel| kernel.show())),
        held.0.div_ceil(1 << 20),
        optional("grant", grant.map(|span| span.show())),
        peer.name,
        peer.address,
        host("forward_via", peer.forward_via),
        host("status_via", peer.status_via),
    );
    for cell in &node.cells {
        writeln!(text, "\n[[cell]]\nid = {}\ntechnology = \"{}\"", cell.id, cell.technology.show())?;
        text.extend([
            optional("node", cell.node.clone()),
            host("radio", cell.radio),
            host("gateway", cell.gateway),
        ]);
        text.extend(cell.routing_area.map(|area| format!("routing_area = {area}\n")));
    }
    Ok(text)
}
