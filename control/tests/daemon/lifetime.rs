//! Starting, pinning and stopping.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use rustix::process::Signal;
use rustix::thread::{CpuSet, sched_getaffinity};

use crate::site::{Site, baton, eventually, imsi, refusal};

#[test]
fn either_signal_stops_a_node_cleanly() {
    let site = Site::new();
    for signal in [Signal::INT, Signal::TERM] {
        let mut node = site.start(0, "");
        assert_eq!(fs::metadata(&node.socket).unwrap().permissions().mode() & 0o777, 0o600);
        assert!(node.stop(signal).success());
        assert!(node.logged("stopped").is_some() && !node.socket.exists());
        assert!(refusal(node.cli("status")).contains("cannot reach a node at"));
    }
}

#[test]
fn only_a_dead_nodes_socket_is_taken_over() {
    let site = Site::new();
    let run =
        |config: &str| refusal(baton().arg("run").arg(site.write("other.toml", config)).output().unwrap());
    let mut node = site.start(0, "");
    assert!(run(&site.config(0, "")).contains("another process is listening there"));
    assert!(run(&site.config(0, "").replace("a.sock", "a.toml")).contains("is not a socket"));
    assert!(run(&site.config(0, "").replace("a.sock", "other.sock")).contains("cannot bind UDP"));
    node.client.ready().unwrap();

    node.stop(Signal::KILL);
    assert!(node.socket.exists() && site.path("a.toml").exists());
    site.start(0, "").client.ready().unwrap();
}

#[test]
fn a_worker_is_pinned_and_only_to_an_allowed_core() {
    let (site, mask) = (Site::new(), sched_getaffinity(None).unwrap());
    let find = |allowed| (0..CpuSet::MAX_CPU).find(|&core| mask.is_set(core) == allowed).unwrap();
    let on = |core: usize| site.config(0, "").replace("\"any\"", &format!("[{core}]"));
    let output = baton().arg("run").arg(site.write("a.toml", &on(find(false)))).output().unwrap();
    assert!(refusal(output).contains("this process may use only"));

    let node = site.launch(0, &on(find(true)), baton());
    let pinned = format!("Cpus_allowed_list:\t{}\n", find(true));
    eventually("only the worker is on its core", || {
        fs::read_dir(format!("/proc/{}/task", node.id())).unwrap().all(|task| {
            let status = fs::read_to_string(task.unwrap().path().join("status")).unwrap();
            mask.count() == 1 || status.contains(&pinned) == status.contains("worker-0")
        })
    });
}

#[test]
fn systemd_hears_of_readiness_health_and_stopping() {
    let (site, mut command) = (Site::new(), baton());
    let systemd = UnixDatagram::bind(site.path("notify")).unwrap();
    systemd.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
    command.env("NOTIFY_SOCKET", site.path("notify")).env("WATCHDOG_USEC", "30000000");
    let mut node = site.launch(0, &site.config(0, ""), command);
    let mut heard = std::iter::repeat_with(|| {
        let mut text = [0; 64];
        let len = systemd.recv(&mut text).unwrap();
        String::from_utf8_lossy(&text[..len]).trim().to_owned()
    });
    assert_eq!(heard.by_ref().take(2).collect::<Vec<_>>(), ["READY=1", "WATCHDOG=1"]);
    node.stop(Signal::TERM);
    assert!(heard.any(|text| text == "STOPPING=1"));
}

#[test]
fn a_killed_node_gets_its_mobiles_back_from_its_state_directory() {
    let site = Site::new();
    // No mobile is there to answer the XID that restarts its link.
    let config =
        site.config(0, "state_directory = 'state'").replace("timers = {", "timers = { t200 = '10s',");
    let start = || site.launch(0, &config, baton());
    let mut node = start();
    node.add(site.mobiles(0..3));
    let (key, capture) =
        (site.write("key.toml", "key = '0123456789abcdef0123456789abcdef'"), site.path("one.pcapng"));
    node.json(&format!("bearer rekey {} {}", imsi(1), key.display()));
    node.json(&format!("bearer remove {}", imsi(2)));
    let before = node.json("bearer list");
    node.stop(Signal::KILL);

    let node = start();
    assert_eq!(node.json("bearer list"), before);
    assert!(
        refusal(node.cli(&format!("bearer rekey {} {}", imsi(1), key.display()))).contains("the key it had")
    );
    node.json(&format!("bearer capture {} {} --duration 10ms", imsi(0), capture.display()));
    assert!(fs::read(capture).unwrap().starts_with(b"\n\r\r\n"));
}
