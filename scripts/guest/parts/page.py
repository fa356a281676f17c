"""The deployment page from top to bottom, with each sample config in the guest and the other as its peer."""

import re

import network
from manual import deployment, edit
from network import BRIDGE, GUEST, SECOND, TRUNK
from peer import PEER_API, TIMERS, emulate, on_peer, peer, without
from server import CONFIG, EXAMPLES, TOKEN, Server
from shell import check, host, until

API = {'# listen = "[::]:9400"': 'listen = "[::]:9400"', "# token_file": "token_file"}


def sample(server: Server, name: str) -> str:
    """With its API on TCP, and sized for the guest."""
    config = edit(server.run(f"cat {EXAMPLES}/{name}.toml") + "\n", API)
    return without(config, "limits") + TIMERS + '[limits]\nbearers = 100\nheld = "8MiB"\n'


def start(server: Server, config: str, peer_addresses: list[str]) -> None:
    network.become(peer_addresses, 1600)
    host(edit(deployment("6. Try a handover"), {"dev eth1": f"dev {BRIDGE}"}))
    server.configure(config)
    server.run(deployment("Peer secrets"))
    server.run(deployment("The API's token") + f"echo {TOKEN} >/etc/baton/token")
    output = server.run(deployment("Start"))
    check(re.search("fine +a start", output), f"the doctor tried no start:\n{output}")
    server.await_ready()


def await_met(server: Server) -> None:
    until("the nodes have met", lambda: " met" in server.run("baton status"))


def page_af_xdp(server: Server) -> None:
    """The page on AF_XDP and virtio, to a handover"""
    a, b = sample(server, "af-xdp"), sample(server, "dpdk")
    # The sample's two networks are one segment here.
    server.run("sysctl -q net.ipv4.conf.all.arp_ignore=1 net.ipv4.conf.all.arp_announce=2")
    server.run(deployment("AF_XDP"))
    server.address(SECOND.name, "198.51.100.1/24", 1600)
    start(server, a, ["192.0.2.2/24"])
    with peer(server, b):
        await_met(server)
        emulate(server, (a, b), f"{GUEST}:9400,{PEER_API}", lambda: server.run(deployment("6. Try a handover", 2)))
    check("is running" in server.doctor(0), "the doctor did not see that the node runs")
    server.run(f"systemctl reload baton && baton check {CONFIG}")


def page_dpdk(server: Server) -> None:
    """The page on DPDK, virtio and a VLAN, to a handover"""
    a = sample(server, "af-xdp")
    smaller = {"workers = 4": "workers = 2", "[2, 3, 4, 5]": "[2, 3]", "busy_poll = true\n": ""}
    b = edit(sample(server, "dpdk"), {"0000:3b:00.0": TRUNK.pci, **smaller})
    server.give_to_dpdk(TRUNK)
    start(server, b, ["192.0.2.1/24", "192.0.2.254/24"])
    with peer(server, a):
        await_met(server)
        move = deployment("6. Try a handover", 2).strip()
        emulate(server, (a, b), f"{PEER_API},{GUEST}:9400", lambda: on_peer(server, move))


PARTS = [page_af_xdp, page_dpdk]
