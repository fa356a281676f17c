//! TCP between two kernels, through a running UPF, across a thousand path switches, on each back end.
//!
//! ```text
//! phone ──TUN── base stations and SMF ──veth── UPF ──veth── server
//! ```
//!
//! TCP would mend a loss, so it is not the judge. A kernel numbers a connection's packets in the IPv4
//! identification, and the base stations check that those reach the phone one by one.

use std::io::{ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr, Shutdown, TcpListener, TcpStream, UdpSocket};
use std::process::Command;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use baton_io::doctor::{Finding, Verdict, examine};
use baton_io::{Backend, Namespace, VethEnd};
use baton_wire::pfcp::*;
use baton_wire::{Mac, Teid, gtpu};
use rustix::net::sockopt;
use tun_tap::{Iface, Mode};

use crate::forms::*;
use crate::process::guard::Process;
use crate::rig::{CP, Letter, NODE, STARTED, association, written};

const SWITCHES: u32 = 1000;
/// At least so much goes down. There is a switch after each thousandth of it.
const DOWNLOAD: u64 = 100_000_000;
const UPLOAD: u64 = 10_000_000;
const STATIONS: [IpAddr; 2] = [SOURCE.0, TARGET.0];
const N6: Ipv4Addr = Ipv4Addr::new(198, 51, 100, 2);
const PATIENCE: Duration = Duration::from_secs(30);

#[test]
fn on_udp_no_packet_is_lost_or_reordered() {
    transfer("udp", "", "tun = 'baton0'");
}

#[test]
fn on_af_xdp_no_packet_is_lost_or_reordered() {
    transfer("af-xdp", &interfaces(""), "interface = 'n6'");
}

#[test]
fn on_dpdk_no_packet_is_lost_or_reordered() {
    let lacks_dpdk = |it: &Finding| it.backend == Some(Backend::Dpdk) && it.verdict == Verdict::Missing;
    if examine(None).iter().any(lacks_dpdk) && std::env::var_os("CI").is_none() {
        return eprintln!("not run: this build has no DPDK");
    }
    let io = interfaces("net_af_packet_{},framecnt=4096,iface=");
    let eal = "io.eal_arguments = ['--no-huge', '-m', '256', '--no-telemetry']";
    let network = format!("interface = 'net_af_packet_n6,framecnt=4096,iface=n6'\nrouters = ['{SERVER}']");
    transfer("dpdk", &format!("{eal}\n{io}"), &network);
}

fn interfaces(driver: &str) -> String {
    let [n3, n6] = ["n3", "n6"].map(|name| driver.replace("{}", name) + name);
    format!(
        "io.interface = [{{ name = '{n3}', addresses = ['{NODE}'], routes = [{{ to = '192.0.2.0/24' }}] }}, \
         {{ name = '{n6}', addresses = ['{N6}'] }}]"
    )
}

fn shell(namespace: &Namespace, script: &str) -> String {
    let output = namespace.run(|| Command::new("sh").args(["-ec", script]).output()).unwrap().unwrap();
    assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Wires up the radio network, the UPF and the server.
fn connect([ran, upf, server]: [&Namespace; 3], backend: &str) {
    for (number, name, far) in [(3, "n3", ran), (6, "n6", server)] {
        let end = |namespace, side| VethEnd { namespace, name, mac: Mac([2, 0, 0, 0, number, side]) };
        Namespace::connect([end(upf, 1), end(far, 2)], 1, 1500).unwrap();
        // Over veth a kernel leaves checksums and segments for a NIC that is not there.
        shell(far, &format!("ethtool -K {name} tx off gso off"));
    }
    for address in [CP, STATIONS[0], STATIONS[1]] {
        shell(ran, &format!("ip address add {address}/24 dev n3"));
    }
    shell(server, &format!("ip address add {SERVER}/24 dev n6; ip route add 10.45.0.0/16 via {N6}"));
    if backend != "dpdk" {
        shell(upf, &format!("ip address add {NODE}/24 dev n3; ip address add {N6}/24 dev n6"));
    }
    if backend == "udp" {
        shell(upf, "echo 1 > /proc/sys/net/ipv4/ip_forward");
    }
}

fn transfer(backend: &str, io: &str, network: &str) {
    let [phone, ran, upf, server] = match Namespace::new() {
        Err(error) if std::env::var_os("CI").is_none() => return eprintln!("not run: {error}"),
        first => [first, Namespace::new(), Namespace::new(), Namespace::new()].map(Result::unwrap),
    };
    // A kernel may reorder its own packets when two cores send for one connection.
    let mut core = rustix::thread::CpuSet::new();
    core.set(rustix::thread::sched_getcpu());
    rustix::thread::sched_setaffinity(None, &core).unwrap();
    connect([&ran, &upf, &server], backend);

    let folder = tempfile::tempdir().unwrap();
    let config = format!(
        "role = 'gateway'\nname = 'upf'\naddress = '{NODE}'\nworkers = 2\napi.socket = 'api.sock'\n\
         limits = {{ sessions = 16, held = '8MiB' }}\npfcp.control_planes = ['{CP}']\n\
         io.backend = '{backend}'\nio.cores = 'any'\n{io}\n\
         [[network]]\nname = 'internet'\nprefixes = ['10.45.0.0/16']\n{network}"
    );
    std::fs::write(folder.path().join("upf.toml"), config).unwrap();
    let mut baton = Command::new(env!("CARGO_BIN_EXE_baton"));
    baton.args(["run", "upf.toml"]).current_dir(folder.path());
    let _node = Process(upf.run(|| baton.spawn()).unwrap().unwrap());

    let bind = |address, port| ran.run(|| UdpSocket::bind((address, port))).unwrap().unwrap();
    let (mut smf, uplink) = Smf::establish(bind(CP, PORT));
    let tun = phone.run(|| Iface::without_packet_info("ue", Mode::Tun)).unwrap().unwrap();
    let up = "echo 1 > /proc/sys/net/ipv6/conf/ue/disable_ipv6; ip link set ue up mtu 1400 txqueuelen 4096";
    shell(&phone, &format!("{up}; ip address add {UE}/32 dev ue; ip route add default dev ue"));
    let radio = Radio::new(STATIONS.map(|address| bind(address, gtpu::PORT)), tun, uplink);
    let listener = server.run(|| TcpListener::bind((SERVER, 80))).unwrap().unwrap();

    let ((wish, wishes), is_switched) = (mpsc::channel(), AtomicBool::new(false));
    let (downloaded, (downlink, buffered)) = thread::scope(|scope| {
        let _ends_the_threads = AtLast(|| {
            radio.is_over.store(true, Relaxed);
            shell(&phone, "ip link delete ue");
        });
        scope.spawn(|| radio.carry_uplink());
        let carrying = scope.spawn(|| radio.carry_downlink(wish, &is_switched));
        let switching = scope.spawn(|| smf.switch(wishes));
        let near = phone.run(|| TcpStream::connect_timeout(&(SERVER, 80).into(), PATIENCE)).unwrap().unwrap();
        let far = listener.accept().unwrap().0;
        let serving = scope.spawn(|| converse(far, |sent| sent < DOWNLOAD || !is_switched.load(Relaxed)));
        let (uploaded, downloaded) = converse(near, |sent| sent < UPLOAD);
        assert_eq!(serving.join().unwrap(), (downloaded, uploaded));
        // Nothing is on its way once the last acknowledgement has had time to pass.
        while [&phone, &server]
            .iter()
            .any(|end| !shell(end, "ss -Htn state connected exclude time-wait").is_empty())
        {
            thread::sleep(Duration::from_millis(10));
        }
        radio.is_over.store(true, Relaxed);
        (downloaded, (carrying.join().unwrap(), switching.join().unwrap()))
    });
    assert!(downloaded >= DOWNLOAD && is_switched.load(Relaxed));
    assert!(buffered > 0, "no switch found packets in the buffer");

    let counter = |name: &str| {
        let line = shell(&server, &format!("nstat -asz {name} | tail -1"));
        line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap()
    };
    assert_eq!(counter("TcpExtTCPOFOQueue"), 0, "uplink segments came out of order");
    assert_eq!(counter("TcpInSegs"), radio.sent_up.load(Relaxed), "uplink packets were lost");
    let report = smf.ask(Message::SessionDeletionRequest(Empty {}));
    let usage = report.response().final_reports.iter().next().unwrap().volume.unwrap();
    assert_eq!(usage.octets[2], Some(downlink), "the usage report is not what the phone got");
}

/// Runs however its scope ends.
struct AtLast<F: FnMut()>(F);

impl<F: FnMut()> Drop for AtLast<F> {
    fn drop(&mut self) {
        self.0();
    }
}

/// Sends while `goes_on`, and checks all that it receives. Returns the octets of each.
fn converse(stream: TcpStream, goes_on: impl Fn(u64) -> bool + Send) -> (u64, u64) {
    const PERIOD: usize = 65_521;
    let mut random = fastrand::Rng::with_seed(1);
    let pattern = std::iter::repeat_with(|| random.u8(..)).take(PERIOD).collect::<Vec<_>>().repeat(2);
    // A window that no ring on the way is too short for, so that any loss is the gateway's fault.
    sockopt::set_socket_recv_buffer_size(&stream, 96 << 10).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).and(stream.set_write_timeout(Some(PATIENCE))).unwrap();
    thread::scope(|scope| {
        let (mut stream, pattern) = (&stream, &pattern);
        let sending = scope.spawn(move || {
            let mut sent = 0;
            while goes_on(sent) {
                stream.write_all(&pattern[..PERIOD]).unwrap();
                sent += PERIOD as u64;
            }
            stream.shutdown(Shutdown::Write).map(|()| sent).unwrap()
        });
        let (mut room, mut received) = (vec![0; PERIOD], 0);
        while let len @ 1.. = stream.read(&mut room).unwrap() {
            assert!(room[..len] == pattern[received % PERIOD..][..len], "the stream is damaged");
            received += len;
        }
        (sending.join().unwrap(), received as u64)
    })
}

/// The downlink's tunnel after so many switches.
fn tunnel(switches: u32) -> (IpAddr, Teid) {
    (STATIONS[switches as usize % 2], Teid(1 + switches))
}

struct Smf {
    socket: UdpSocket,
    sequence: u32,
    seid: u64,
    /// The Downlink Data Reports so far.
    reports: u32,
}

impl Smf {
    /// With the TEID for the uplink.
    fn establish(socket: UdpSocket) -> (Self, Teid) {
        socket.set_read_timeout(Some(Duration::from_millis(200))).unwrap();
        let mut smf = Self { socket, sequence: 0, seid: 0, reports: 0 };
        smf.ask(Message::AssociationSetupRequest(association(CP, STARTED)));
        let session = smf_session(CP, UE, |message| smf.ask(message));
        smf.seid = session.seid();
        smf.update(redirect(1, to(Interface::ACCESS, Some(tunnel(0)))));
        (smf, session.teid(2))
    }

    /// Sends a request until it is accepted, and answers the node's own meanwhile.
    fn ask(&mut self, message: Message) -> Letter {
        self.sequence += 1;
        let (request, mut room) = (written(self.seid, self.sequence, message), [0; 2048]);
        let send = |datagram: &[u8]| self.socket.send_to(datagram, (NODE, PORT)).unwrap();
        for _ in 0..150 {
            send(&request);
            while let Ok(len) = self.socket.recv(&mut room) {
                let Pdu { sequence, message, .. } = Pdu::parse(&room[..len]).unwrap();
                let answer = match message {
                    Message::HeartbeatRequest(_) => {
                        Message::HeartbeatResponse(Heartbeat { recovery: Some(STARTED) })
                    }
                    Message::SessionReportRequest(report) => {
                        self.reports += u32::from(report.report_type.has(ReportType::DLDR));
                        Message::SessionReportResponse(Response {
                            cause: Cause::ACCEPTED,
                            ..Default::default()
                        })
                    }
                    _ if sequence == self.sequence => return Letter(room[..len].into()).accepted(),
                    _ => continue,
                };
                send(&written(self.seid, sequence, answer));
            }
        }
        panic!("the node does not answer");
    }

    fn update(&mut self, far: Far) {
        self.ask(Message::SessionModificationRequest(updating(&[far])));
    }

    /// Makes each switch that is wished for, every fourth by way of the buffer. Returns how many of those
    /// buffered a packet.
    fn switch(&mut self, wishes: Receiver<u32>) -> u32 {
        // No threshold, so that the last report has it all.
        let urrs = [urr(1, u64::MAX / 2)];
        self.ask(Message::SessionModificationRequest(SessionRequest {
            update_urrs: (&urrs).into(),
            ..Default::default()
        }));
        for number in wishes {
            if number % 4 == 0 {
                self.update(buffer(1));
            }
            self.update(switch(1, tunnel(number)));
        }
        self.reports
    }
}

/// Two base stations, and the phone's link to the one that serves it.
struct Radio {
    stations: [UdpSocket; 2],
    tun: Iface,
    uplink: Teid,
    sent_up: AtomicU64,
    is_over: AtomicBool,
}

impl Radio {
    fn new(stations: [UdpSocket; 2], tun: Iface, uplink: Teid) -> Self {
        for station in &stations {
            sockopt::set_socket_recv_buffer_size_force(station, 8 << 20).unwrap();
            station.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
        }
        Self { stations, tun, uplink, sent_up: AtomicU64::new(0), is_over: AtomicBool::new(false) }
    }

    /// It ends with the device.
    fn carry_uplink(&self) {
        let mut message = [0; 2048];
        message[..16].copy_from_slice(&[0x34, 0xFF, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x85, 1, 0x10, 1, 0]);
        gtpu::set_teid(&mut message, self.uplink).unwrap();
        while let Ok(len) = self.tun.recv(&mut message[16..]) {
            message[2..4].copy_from_slice(&(8 + len as u16).to_be_bytes());
            self.stations[0].send_to(&message[..16 + len], (NODE, gtpu::PORT)).unwrap();
            self.sent_up.fetch_add(1, Relaxed);
        }
    }

    /// The phone hears one station until its End Marker, and then the other. Returns the octets that it got.
    fn carry_downlink(&self, wish: Sender<u32>, is_switched: &AtomicBool) -> u64 {
        let _ends_the_transfer = AtLast(|| is_switched.store(true, Relaxed));
        let (mut room, mut next_id) = ([0; 2048], None);
        let (mut switches, mut wished, mut octets) = (0, 0, 0);
        loop {
            let len = match self.stations[switches as usize % 2].recv(&mut room) {
                Ok(len) => len,
                Err(error) if error.kind() == ErrorKind::WouldBlock && self.is_over.load(Relaxed) => break,
                Err(_) => continue,
            };
            let (header, packet) = gtpu::Header::parse(&room[..len]).unwrap();
            assert_eq!(header.teid, tunnel(switches).1, "something followed an End Marker");
            if header.message == gtpu::Message::EndMarker {
                switches += 1;
                is_switched.store(switches == SWITCHES, Relaxed);
                continue;
            }
            let packet = &room[packet];
            // A SYN-ACK, and what answers a connection that has closed, have no number.
            if let id @ 1.. = u16::from_be_bytes([packet[4], packet[5]]) {
                let expected = next_id.replace(id.wrapping_add(1).max(1)).unwrap_or(id);
                assert_eq!(id, expected, "a packet was lost or reordered after {switches} switches");
            }
            octets += self.tun.send(packet).unwrap() as u64;
            if wished == switches && wished < SWITCHES && octets > u64::from(wished + 1) * DOWNLOAD / 1000 {
                wished += 1;
                wish.send(wished).unwrap();
            }
        }
        assert_eq!(switches, SWITCHES);
        octets
    }
}
