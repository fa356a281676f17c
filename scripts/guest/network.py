"""The switch that the guest's NICs are plugged into, in the test's own network namespace."""

import fcntl
import os
import select
import socket
import struct
import threading
from dataclasses import dataclass

from shell import check, host

BRIDGE = "switch"
GUEST = "198.18.255.2"
VLAN = 100


@dataclass(frozen=True)
class Nic:
    # Also the tap's. The guest's kernel gives the virtio NICs these names, in the order of their slots.
    name: str
    slot: int
    model: str
    queues: int = 1

    @property
    def pci(self) -> str:
        return f"0000:00:{self.slot:02x}.0"


MANAGEMENT = Nic("eth0", 0x10, "virtio-net-pci")
RSS = Nic("eth1", 0x11, "virtio-net-pci", queues=8)
# Linux 6.1 hangs if a virtio NIC is unbound while XDP has queues of its own, so these have none spare.
SECOND = Nic("eth2", 0x12, "virtio-net-pci")
THIRD = Nic("eth3", 0x13, "virtio-net-pci")
TRUNK = Nic("eth4", 0x14, "virtio-net-pci")
E1000E = Nic("e1000e", 0x15, "e1000e")
VMXNET3 = Nic("vmxnet3", 0x16, "vmxnet3")
NICS = [MANAGEMENT, RSS, SECOND, THIRD, TRUNK, E1000E, VMXNET3]


def build() -> None:
    """The bridge learns no addresses. So it floods, and a bond's standby gets a copy of every frame."""
    check([name for _, name in socket.if_nameindex()] == ["lo"], "this is not a new network namespace")
    host(f"ip link set lo up && ip link add {BRIDGE} address 02:00:00:00:00:01 up type bridge")
    for nic in NICS:
        host(f"ip tuntap add {nic.name} mode tap {'multi_queue' if nic.queues > 1 else ''}")
        host(f"ip link set {nic.name} mtu 2000 up")
        if nic not in (MANAGEMENT, TRUNK):
            plug(nic.name)
    host(f"ip address add 198.18.255.1/24 dev {MANAGEMENT.name}")
    threading.Thread(target=Tagger().relay, daemon=True).start()


def plug(tap: str) -> None:
    host(f"ip link set {tap} mtu 2000 master {BRIDGE} up && bridge link set dev {tap} learning off isolated on")


def become(addresses: list[str], mtu: int) -> None:
    """Gives this side of the switch these addresses and no others."""
    host(f"ip address flush dev {BRIDGE} && ip neighbour flush dev {BRIDGE} && ip link set {BRIDGE} mtu {mtu}")
    for address in addresses:
        host(f"ip address add {address} dev {BRIDGE}")


def taken_by(nic: Nic) -> int:
    """How many octets QEMU has read from a tap."""
    with open("/proc/self/net/dev") as devices:
        return next(int(words[9]) for words in map(str.split, devices) if words[0] == f"{nic.name}:")


class Tagger:
    """Makes TRUNK a tagged port of the switch, on a kernel that may have no 802.1Q."""

    TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x0002, 0x1000
    ETH_P_ALL, SOL_PACKET, PACKET_AUXDATA = 3, 263, 8

    def __init__(self) -> None:
        self.untagged = os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(self.untagged, self.TUNSETIFF, struct.pack("16sH22x", b"untagged", self.IFF_TAP | self.IFF_NO_PI))
        plug("untagged")
        self.tagged = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self.tagged.setsockopt(self.SOL_PACKET, self.PACKET_AUXDATA, 1)
        self.tagged.bind((TRUNK.name, self.ETH_P_ALL))

    def relay(self) -> None:
        while True:
            ready, _, _ = select.select([self.untagged, self.tagged.fileno()], [], [])
            try:
                self.tag() if self.untagged in ready else self.untag()
            except OSError:
                pass  # As a switch does, it drops what a port cannot take.

    def tag(self) -> None:
        frame = os.read(self.untagged, 4096)
        self.tagged.send(frame[:12] + struct.pack("!HH", 0x8100, VLAN) + frame[12:])

    def untag(self) -> None:
        # The kernel has moved the tag to `struct tpacket_auxdata`.
        frame, [(_, _, about)], _, (_, _, kind, *_) = self.tagged.recvmsg(4096, 64)
        if kind != socket.PACKET_OUTGOING and struct.unpack_from("H", about, 16)[0] & 0xFFF == VLAN:
            os.write(self.untagged, frame)
