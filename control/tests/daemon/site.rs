//! A folder and a block of loopback addresses for one test, and the nodes that run there.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{IpAddr, TcpStream};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::{Duration, Instant};
use std::{process, thread};

use baton::Notice;
use baton::api::{Address, Client};
use baton::mobile::MobileSpec;
use baton::request::{MobileView, Reply, Request};
use baton_wire::Imsi;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;

pub(crate) const SECRET: &str = "5ec2e75ec2e75ec2e75ec2e75ec2e7aa";
pub(crate) const KEY: &str = "c0ffee11c0ffee22";
pub(crate) const NAMES: [&str; 2] = ["a", "b"];
pub(crate) const CELLS: [u16; 2] = [10, 20];
/// A name that needs escaping in a path and in a metric.
pub(crate) const FAR: &str = "far/\"b\"";
const PATIENCE: Duration = Duration::from_secs(20);

#[track_caller]
pub(crate) fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "waited in vain until {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

pub(crate) fn baton() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_baton"));
    command.env_clear();
    command
}

/// Standard error, of a command that must exit with 2.
#[track_caller]
pub(crate) fn refusal(output: Output) -> String {
    let error = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(2), "{error}");
    error
}

pub(crate) fn imsi(mobile: usize) -> Imsi {
    Imsi::from_number(1_010_000_000_000 + mobile as u64)
}

pub(crate) struct Site {
    folder: TempDir,
    block: [u8; 3],
}

impl Site {
    /// The host behind osmo-ggsn.
    pub(crate) const SERVER: &str = "198.19.0.1";

    pub(crate) fn new() -> Self {
        static NEXT: AtomicU8 = AtomicU8::new(0);
        let block = [127, 100 + (process::id() % 150) as u8, NEXT.fetch_add(1, Ordering::Relaxed)];
        Self { folder: TempDir::new().unwrap(), block }
    }

    fn host(&self, host: usize) -> IpAddr {
        let [a, b, c] = self.block;
        [a, b, c, host as u8].into()
    }

    pub(crate) fn node(&self, side: usize) -> IpAddr {
        self.host(1 + side)
    }

    pub(crate) fn radio(&self, side: usize) -> IpAddr {
        self.host(11 + side)
    }

    pub(crate) fn gateway(&self) -> IpAddr {
        self.host(21)
    }

    pub(crate) fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    pub(crate) fn write(&self, file: &str, text: &str) -> PathBuf {
        fs::write(self.path(file), text).unwrap();
        self.path(file)
    }

    /// The config of one of two peers. `more` holds dotted keys. The timers allow for a busy machine.
    pub(crate) fn config(&self, side: usize, more: &str) -> String {
        let (name, peer, own, other) = (NAMES[side], NAMES[1 - side], CELLS[side], CELLS[1 - side]);
        let (address, peer_address, radio) = (self.node(side), self.node(1 - side), self.radio(side));
        format!(
            r#"version = 1
name = "{name}"
address = "{address}"
io.cores = "any"
api.socket = "{name}.sock"
log.format = "json"
log.level = "debug"
limits = {{ bearers = 20000, held = "8MiB" }}
timers = {{ retransmit = "100ms", completion = "10s", marker = "500ms" }}
{more}

[[peer]]
name = "{peer}"
address = "{peer_address}"
secrets = ["{SECRET}"]

[[cell]]
id = {own}
technology = "gsm"
radio = "{radio}"

[[cell]]
id = {other}
technology = "gsm"
node = "{peer}"
"#
        )
    }

    /// Osmocom's GGSN, which is to run in a network namespace of the test's own.
    pub(crate) fn ggsn(&self, address: impl Display) -> Command {
        let config = format!(
            "ggsn test\n gtp state-dir .\n gtp bind-ip {address}\n apn internet\n  gtpu-mode tun\n  tun-device gi\n  \
             type-support v4\n  ip prefix dynamic 198.19.0.0/24\n  ip ifconfig {}/24\n  no shutdown\n no shutdown ggsn\n",
            Self::SERVER
        );
        let mut command = Command::new("osmo-ggsn");
        command
            .arg("-c")
            .arg(self.write("ggsn.cfg", &config))
            .current_dir(self.path(""))
            .stderr(Stdio::null());
        command
    }

    pub(crate) fn start(&self, side: usize, more: &str) -> Node {
        self.launch(side, &self.config(side, more), baton())
    }

    /// Starts a node, and does not wait for it.
    pub(crate) fn spawn(&self, side: usize, config: &str, mut command: Command) -> Node {
        let file = |extension| format!("{}.{extension}", NAMES[side]);
        let (log, socket) = (self.path(&file("log")), self.path(&file("sock")));
        command.arg("run").arg(self.write(&file("toml"), config)).stderr(File::create(&log).unwrap());
        let client = Client::new(Address::Unix(socket.clone()), None);
        Node { process: command.spawn().unwrap(), client, socket, log }
    }

    pub(crate) fn launch(&self, side: usize, config: &str, command: Command) -> Node {
        let mut node = self.spawn(side, config, command);
        eventually("the node starts", || {
            assert!(node.process.try_wait().unwrap().is_none(), "the node stopped");
            node.logged("started").is_some()
        });
        node
    }

    /// Node a's cell is the domain `near`, and node b's the better domain `FAR`.
    pub(crate) fn domains(&self, far_is_open: bool) -> String {
        let terms = "technology = 'gsm', kbps = 100, capacity = 10";
        format!(
            "domain = [{{ id = 'near', cell = 10, quality = 50, cost = 5, {terms} }},\n\
             {{ id = '{FAR}', cell = 20, quality = 80, open = {far_is_open}, {terms} }}]"
        )
    }

    /// Mobiles in node a's cell. Each one's TEID at the gateway is its number.
    pub(crate) fn mobiles(&self, numbers: impl IntoIterator<Item = usize>) -> Value {
        let mobile = |number| {
            let bearer = json!({ "gateway_teid": number + 1, "profile": { "gprs_cipher": "gea0" } });
            json!({ "imsi": imsi(number), "cell": CELLS[0], "key": KEY, "gateway": self.gateway(), "bearer": [bearer] })
        };
        numbers.into_iter().map(mobile).collect()
    }
}

pub(crate) struct Node {
    process: Child,
    pub client: Client,
    pub socket: PathBuf,
    log: PathBuf,
}

impl Node {
    pub(crate) fn id(&self) -> u32 {
        self.process.id()
    }

    /// Runs the CLI against this node.
    pub(crate) fn cli(&self, arguments: &str) -> Output {
        baton().args(arguments.split(' ')).env("BATON_NODE", &self.socket).output().unwrap()
    }

    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> Value {
        let output = self.cli(&format!("{arguments} --json"));
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    pub(crate) fn add(&self, mobiles: Value) -> Vec<MobileView> {
        let specs: Vec<MobileSpec> = serde_json::from_value(mobiles).unwrap();
        match self.client.request(Request::Add(specs)).unwrap() {
            Reply::Mobiles { mobiles, .. } => mobiles,
            reply => panic!("{reply:?}"),
        }
    }

    /// The status and body of a request such as `GET /metrics`.
    pub(crate) fn http(&self, request: &str, body: &str) -> (u16, String) {
        http(UnixStream::connect(&self.socket).unwrap(), request, "", body)
    }

    pub(crate) fn tcp(&self, request: &str, headers: &str) -> (u16, String) {
        http(TcpStream::connect(self.listen()).unwrap(), request, headers, "")
    }

    pub(crate) fn listen(&self) -> String {
        self.logged("started").unwrap()["listen"].as_str().unwrap().into()
    }

    pub(crate) fn notices(&self) -> Vec<Notice> {
        self.client.notices(Some(0), 1000).unwrap().notices.into_iter().map(|entry| entry.notice).collect()
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    /// The last line with this message.
    pub(crate) fn logged(&self, message: &str) -> Option<Value> {
        let log = self.log();
        log.lines()
            .filter_map(|line| serde_json::from_str::<Value>(line).ok())
            .rfind(|line| line["message"] == message)
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.process), signal).unwrap();
    }

    /// Sends SIGHUP, and waits for this message.
    #[track_caller]
    pub(crate) fn reload(&self, outcome: &str) {
        let before = self.logged(outcome);
        self.signal(Signal::HUP);
        eventually(outcome, || self.logged(outcome) != before);
    }

    pub(crate) fn wait(&mut self) -> ExitStatus {
        eventually("the node stops", || self.process.try_wait().unwrap().is_some());
        self.process.wait().unwrap()
    }

    pub(crate) fn stop(&mut self, signal: Signal) -> ExitStatus {
        self.signal(signal);
        self.wait()
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        let _may_have_stopped = self.process.kill().and_then(|()| self.process.wait());
        if thread::panicking() {
            let log = self.log();
            log.lines().filter(|line| !line.contains("DEBUG")).take(50).for_each(|line| eprintln!("{line}"));
        }
    }
}

fn http(mut stream: impl Read + Write, request: &str, headers: &str, body: &str) -> (u16, String) {
    let length = body.len();
    let message = format!(
        "{request} HTTP/1.1\r\nHost: node\r\nConnection: close\r\nContent-Length: {length}\r\n{headers}\r\n{body}"
    );
    let mut reply = String::new();
    let _a_refused_body_resets = (stream.write_all(message.as_bytes()), stream.read_to_string(&mut reply));
    let (head, body) = reply.split_once("\r\n\r\n").unwrap();
    (head[9..12].parse().unwrap(), body.into())
}
