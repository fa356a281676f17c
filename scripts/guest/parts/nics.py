"""Both roles on each driver, under RSS, on a VLAN and on a bond."""

import json
import re
import shutil
from collections.abc import Callable

import network
import probe
from manual import deployment, edit
from network import BRIDGE, E1000E, GUEST, RSS, SECOND, THIRD, TRUNK, VLAN, VMXNET3, Nic
from peer import PEER_API, TIMERS, peer, without
from probe import PREFIX, Probe
from server import API, CONFIG, TOKEN, Json, Server
from shell import check, host, until

LOAD = "--rate 50pps --direction both --duration 12s --gap 500ms --io udp"


def bench(server: Server, command: str) -> Json:
    """Its report. Its own verdict may rest on time, so that is not taken."""
    out = server.work / "report"
    shutil.rmtree(out, ignore_errors=True)
    output = host(f"{command} --out {out}", None)
    check((out / "report.json").exists(), output)
    report: Json = json.loads((out / "report.json").read_text())
    check(report["delivered"] == report["offered"] > 0, output)
    check(not any(report[fault] for fault in ("lost", "duplicates_delivered", "reordered", "corrupt")), output)
    check(report["handovers"]["completed"] == 20, output)
    return report


def access(server: Server, dpdk: Nic | None, workers: int = 2) -> str:
    """Node a of `baton-bench lab`, whose mobiles go to node b and back. Returns its `started` line."""
    lab = server.work / "lab"
    shutil.rmtree(lab, ignore_errors=True)
    flags = f"{LOAD} --bearers 10 --handovers 20 --grant-timer 10s --method frame-forwarding,end-marker"
    steps = host(f"baton-bench lab {flags} --interface eth1 --workers {workers} --out {lab}")
    _, for_a, for_b, for_bench = steps.split("\n\n")
    a, b = ((lab / f"{name}.toml").read_text() for name in "ab")
    a = edit(a, {'"udp"': '"af-xdp"', "busy_poll = true\n": "", "16384": "1024", '"a.sock"': '"/run/baton/api.sock"'})
    server.configure(without(a, "timers") + TIMERS)
    server.run.write("/etc/baton/token", TOKEN)
    api = "198.18.1.1:9400"
    if dpdk:
        change = deployment("A lab on DPDK")
        server.run(edit(change, {"0000:3b:00.0": dpdk.pci, "baton-lab/a.toml": CONFIG}))
        api = f"{GUEST}:9400"
    else:
        server.run("\n".join(line for line in for_a.splitlines() if line.startswith("ip ")))
        server.run("ethtool -L eth1 combined 2 && ethtool -N eth1 rx-flow-hash udp4 sdfn")
    network.become(re.findall(r"address add (\S+)", for_b + for_bench), 1626)
    server.run("systemctl start baton")
    with peer(server, b):
        nodes = {"198.18.1.1:9400,198.18.1.2:9400": f"{api},{PEER_API}", "eth1": BRIDGE}
        bench(server, edit(for_bench.splitlines()[-1], {**nodes, f"{lab}/token": f"{server.work}/token"}))
    return server.await_log("started")


def gateway(server: Server, backend: str, interface: str) -> None:
    """An SGW-U at node a's address."""
    network.become([f"198.18.0.{n}/22" for n in range(1, 5)], 1626)
    server.start(
        f'version = 1\nrole = "gateway"\nname = "sgw-u"\naddress = "198.18.1.1"\nworkers = 2\n{API}'
        f'[io]\nbackend = "{backend}"\nmtu = 1626\nreceive_ring = 1024\ninterface = [{{ name = "{interface}" }}]\n'
        '[pfcp]\ncontrol_planes = ["198.18.0.1"]\n[limits]\nsessions = 100\n'
    )
    flags = f"{LOAD} --sessions 10 --handovers 20 --patience 10s"
    bench(server, f"baton-bench gateway --pfcp 198.18.1.1 --local 198.18.0.0/24 {flags}")


def af_xdp_virtio(server: Server) -> None:
    """Both roles on AF_XDP, with two workers under RSS"""
    access(server, None)
    gateway(server, "af-xdp", RSS.name)
    counts = re.findall(r"rx_queue_[01]_xdp_redirects: (\d+)", server.run(f"ethtool -S {RSS.name}"))
    check(len(counts) == 2 and "0" not in counts, f"RSS did not use both queues: {counts}")


def on_dpdk(server: Server, nic: Nic, driver: str, workers: int = 2) -> None:
    server.give_to_dpdk(nic)
    started = access(server, nic, workers)
    check(driver in started, started)
    gateway(server, "dpdk", nic.pci)


def dpdk_virtio(server: Server) -> None:
    """Both roles on DPDK, with two workers under RSS"""
    on_dpdk(server, RSS, "net_virtio")


def dpdk_e1000e(server: Server) -> None:
    """Both roles on DPDK's driver for an Intel 82574"""
    on_dpdk(server, E1000E, "net_e1000_em")


def dpdk_vmxnet3(server: Server) -> None:
    """Both roles on DPDK's driver for VMware, the first with three workers"""
    on_dpdk(server, VMXNET3, "net_vmxnet3", workers=3)


def on_each_back_end(server: Server, test: Callable[[str, str], None]) -> None:
    """Calls `test` with the back end and its name for the NIC that has RSS."""
    server.address(RSS.name, PREFIX, 1500)
    server.run(f"ethtool -L {RSS.name} combined 2 && ethtool -N {RSS.name} rx-flow-hash udp4 sdfn")
    test("af-xdp", RSS.name)
    server.reset()
    server.give_to_dpdk(RSS)
    test("dpdk", RSS.pci)


def fragments(server: Server) -> None:
    """Fragments keep their place among whole datagrams under RSS"""

    def test(backend: str, interface: str) -> None:
        server.start(probe.config(backend, interface))
        with Probe(RSS) as ends:
            ends.delivers((1500, 100), rounds=4)
        if backend == "af-xdp":
            hashed = server.run(f"systemctl stop baton && ethtool -n {interface} rx-flow-hash udp4")
            check("L4 bytes" in hashed, f"the node did not put the hash back: {hashed}")

    on_each_back_end(server, test)


def checksums(server: Server) -> None:
    """io.verify_checksums drops a wrong UDP checksum, and only that"""

    def test(backend: str, interface: str) -> None:
        server.start(probe.config(backend, interface, io="verify_checksums = true"))
        with Probe() as ends:
            ends.connect()
            sent = [ends.send_with_checksum(kind) for kind in ("wrong", "zero", "unfinished", "right")]
            ends.expect(1, sent[1:])
        until("the drop is counted", lambda: server.status()["drops"].get("receive_damaged") == 1)

    on_each_back_end(server, test)


def vlan(server: Server) -> None:
    """AF_XDP on a kernel VLAN interface"""
    name = f"{TRUNK.name}.{VLAN}"
    server.run(f"ip link set {TRUNK.name} up && ip link add {name} link {TRUNK.name} type vlan id {VLAN}")
    server.address(name, PREFIX, 1500)
    server.start(probe.config("af-xdp", name))
    with Probe() as ends:
        ends.delivers((1500, 100))


def bond(server: Server) -> None:
    """AF_XDP on an active-backup bond, through a failover and a new member"""
    server.run(f"ip link add bond1 type bond mode active-backup miimon 100 && ip link set {SECOND.name} master bond1")
    server.address("bond1", PREFIX, 1500)
    server.start(probe.config("af-xdp", "bond1"))
    first = server.unit("InvocationID")
    server.run(f"ip link set {THIRD.name} master bond1")
    server.await_log(f"{THIRD.name} has joined", first)
    until("the node has started again", lambda: server.unit("InvocationID") != first)
    server.await_ready()
    second = server.unit("InvocationID")
    with Probe() as ends:
        ends.delivers()
        check(server.status()["drops"].get("receive_foreign"), "the standby got no copies to leave out")
        for failed, other in ((SECOND, THIRD), (THIRD, SECOND)):
            server.run.set_link(other, True)
            server.run.set_link(failed, False)
            active = "cat /sys/class/net/bond1/bonding/active_slave"
            until(f"the bond uses {other.name}", lambda: server.run(active) == other.name)
            ends.delivers()
        server.run.set_link(SECOND, False)
        server.await_unready("bond1 has no carrier")
        for nic in (SECOND, THIRD):
            server.run.set_link(nic, True)
        server.await_ready()
        ends.delivers()
    check(server.unit("InvocationID") == second, "a failover restarted the node")


PARTS = [af_xdp_virtio, dpdk_virtio, dpdk_e1000e, dpdk_vmxnet3, fragments, checksums, vlan, bond]
