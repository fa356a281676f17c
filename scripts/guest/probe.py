"""A gateway and a radio at the two ends of a node's tunnels, written without baton's code."""

import os
import socket
import struct
import time
from contextlib import ExitStack
from itertools import islice
from typing import Self

import network
from server import API
from shell import PATIENCE, check, until

NODE, RADIO, GATEWAY = "192.0.2.1", "192.0.2.10", "192.0.2.20"
PREFIX = f"{NODE}/24"
GTP_U = 2152
TUNNELS = range(1, 9)
IP_MTU_DISCOVER, SO_RCVBUFFORCE = 10, 33


def config(backend: str, interface: str, io: str = "", link: str = "", workers: int = 2) -> str:
    """A node that relays each of TUNNELS. `io` and `link` are more keys for [io] and its interface."""
    mobiles = "".join(
        f'[[mobile]]\nimsi = "00101000000000{n}"\ncell = 1\nkey = "{n:016}"\ngateway = "{GATEWAY}"\n'
        f"bearer = [{{ teid = {n}, gateway_teid = {n}, radio_teid = {n} }}]\n"
        for n in TUNNELS
    )
    return (
        f'version = 1\nname = "a"\naddress = "{NODE}"\nworkers = {workers}\n'
        f'[io]\nbackend = "{backend}"\nreceive_ring = 1024\ntransmit_ring = 512\nspare_buffers = 1024\n{io}\n'
        f'[[io.interface]]\nname = "{interface}"\n{link}\n{API}'
        '[limits]\nbearers = 100\nheld = "1MiB"\n'
        f'[[cell]]\nid = 1\ntechnology = "umts"\nradio = "{RADIO}"\n{mobiles}'
    )


def packet(number: int, size: int) -> bytes:
    header = struct.pack("!BBHIBBH8xI", 0x45, 0, size, 0, 64, 253, 0, number)
    return header + bytes((number + at) % 251 for at in range(size - len(header)))


def g_pdu(teid: int, payload: bytes) -> bytes:
    return struct.pack("!BBHI", 0x30, 255, len(payload), teid) + payload


class Probe(ExitStack):
    def __init__(self, in_turn_on: network.Nic | None = None) -> None:
        """A tap with several queues does not keep order as a wire does. On that one, packets go one at a time."""
        super().__init__()
        self.tap = in_turn_on
        network.become([f"{GATEWAY}/24", f"{RADIO}/24"], 1500)
        self.radio = self.bound(RADIO, GTP_U)
        self.radio.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
        # A port for each tunnel, so that RSS can spread them.
        self.gateways = {teid: self.bound(GATEWAY, 50000 + teid) for teid in TUNNELS}
        self.sent = 0

    def __enter__(self) -> Self:
        return self

    def bound(self, address: str, port: int) -> socket.socket:
        udp = self.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        udp.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, 0)
        udp.bind((address, port))
        return udp

    def send(self, teid: int, size: int) -> bytes:
        self.sent += 1
        self.gateways[teid].sendto(g_pdu(teid, payload := packet(self.sent, size)), (NODE, GTP_U))
        return payload

    def send_in_turn(self, teid: int, size: int) -> bytes:
        if not self.tap:
            return self.send(teid, size)
        before, end = network.taken_by(self.tap), time.monotonic() + PATIENCE
        payload = self.send(teid, size)
        # Each frame has 34 octets of headers, and the first has 16 more.
        while network.taken_by(self.tap) < before + size + 16 + 34 * (2 if size > 1464 else 1):
            check(time.monotonic() < end, "the guest takes no frames")
            os.sched_yield()
        return payload

    def receive(self, seconds: float) -> tuple[int, bytes] | None:
        """The next G-PDU's tunnel and packet."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.radio.settimeout(left)
            try:
                message = self.radio.recv(4096)
            except TimeoutError:
                break
            flags, kind, _, teid = struct.unpack_from("!BBHI", message)
            if kind == 255:
                return teid, message[12 if flags & 7 else 8 :]
        return None

    def connect(self) -> None:
        """Waits until both sides know their neighbours, and nothing earlier is on its way."""

        def arrives(teid: int) -> bool:
            sent = (teid, self.send(teid, 100))
            return sent in iter(lambda: self.receive(2), None)

        for teid in TUNNELS:
            until(f"tunnel {teid} carries a packet", lambda: arrives(teid))

    def delivers(self, sizes: tuple[int, ...] = (1400, 100), rounds: int = 2) -> None:
        """Bursts of these sizes in turn must arrive once, whole and in order, on every tunnel."""
        self.connect()
        for teid in list(TUNNELS) * rounds:
            self.expect(teid, [self.send_in_turn(teid, size) for size in sizes * 8])

    def expect(self, teid: int, sent: list[bytes]) -> None:
        got = list(islice(iter(lambda: self.receive(PATIENCE / 8), None), len(sent)))
        numbers = [int.from_bytes(payload[20:24]) for _, payload in got]
        check(got == [(teid, payload) for payload in sent], f"of {len(sent)} packets on tunnel {teid} came {numbers}")

    def send_with_checksum(self, checksum: str) -> bytes:
        """On the first tunnel, with a UDP checksum that is "right", "wrong", "zero" or "unfinished"."""

        def total(octets: bytes) -> int:
            return int.from_bytes(octets) % 0xFFFF or 0xFFFF

        self.sent += 1
        message = g_pdu(1, payload := packet(self.sent, 100))
        header = struct.pack("!HHH", 50001, GTP_U, 8 + len(message))
        pseudo = socket.inet_aton(GATEWAY) + socket.inet_aton(NODE) + b"\0\x11" + header[4:]
        right = 0xFFFF - total(pseudo + header + message)
        field = {"right": right, "wrong": right ^ 0x0110, "zero": 0, "unfinished": total(pseudo)}[checksum]
        with socket.socket(type=socket.SOCK_RAW, proto=socket.IPPROTO_UDP) as raw:
            raw.bind((GATEWAY, 0))
            raw.sendto(header + field.to_bytes(2) + message, (NODE, 0))
        return payload
