"""Links and devices that fail under a running node."""

import probe
from network import RSS, SECOND
from probe import PREFIX, Probe
from server import Server
from shell import check, until

DEVICE = f"/sys/bus/pci/devices/{SECOND.pci}"


def start(server: Server, backend: str) -> None:
    server.reset()
    if backend == "dpdk":
        server.give_to_dpdk(SECOND)
    else:
        server.address(SECOND.name, PREFIX, 1500)
    server.start(probe.config(backend, SECOND.pci if backend == "dpdk" else SECOND.name, workers=1))


def serves(server: Server) -> None:
    server.await_ready()
    with Probe() as ends:
        ends.delivers(rounds=1)


def link_down(server: Server) -> None:
    """On every back end, readiness follows the cable"""
    for backend in ("af-xdp", "udp", "dpdk"):
        start(server, backend)
        invocation = server.unit("InvocationID")
        server.run.set_link(SECOND, False)
        try:
            server.await_unready("has no carrier")
        finally:
            server.run.set_link(SECOND, True)
        serves(server)
        check(server.unit("InvocationID") == invocation, "the node was restarted")


def outlasts(server: Server, removal: str, mending: str) -> None:
    """The node exits, systemd goes on past its usual five starts, and the node serves once it can."""
    invocation = server.unit("InvocationID")
    server.run(removal)
    server.await_log("was removed", invocation)
    until("systemd has tried seven times", lambda: int(server.unit("NRestarts")) >= 7)
    # A slow guest might stay under the limit by chance.
    check(server.unit("StartLimitIntervalUSec") == "0", "the unit has a start limit")
    server.run(mending)
    serves(server)


def vanishing(server: Server) -> None:
    """A driver is unbound under AF_XDP, and a device is removed under DPDK"""
    driver = "/sys/bus/pci/drivers/virtio-pci"
    start(server, "af-xdp")
    address = f"ip address add {PREFIX} dev {SECOND.name} && ip link set {SECOND.name} up"
    outlasts(server, f"echo {SECOND.pci} >{driver}/unbind", f"echo {SECOND.pci} >{driver}/bind && {address}")
    start(server, "dpdk")
    outlasts(server, f"echo 1 >{DEVICE}/remove", "echo 1 >/sys/bus/pci/rescan && systemctl restart dpdk")


def reboot(server: Server) -> None:
    """A node on DPDK serves again after a reboot, at its first try"""
    server.give_to_dpdk(RSS)
    server.configure(probe.config("dpdk", RSS.pci))
    server.run("systemctl enable --quiet --now baton")
    server.run.reboot()
    serves(server)
    check(server.unit("NRestarts") == "0", "the node started before its NIC was ready")


PARTS = [link_down, vanishing, reboot]
