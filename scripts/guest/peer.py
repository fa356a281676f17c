"""The other node of a pair, on this side of the switch, and a handover between the two."""

import re
import shlex
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from manual import deployment, edit
from server import TOKEN, Server
from shell import PATIENCE, check, host, until

PEER_API = "127.0.0.1:9401"

# Emulation is slow, and what comes late must not count as lost.
TIMERS = """
[timers]
retransmit = "5s"
completion = "60s"
marker = "10s"
reordering = "10s"
discard = "60s"
t200 = "10s"
"""


def without(config: str, *tables: str) -> str:
    return re.sub(rf"^\[+({'|'.join(tables)})[].].*\n((?!\[).*\n)*", "", config, flags=re.M)


@contextmanager
def peer(server: Server, config: str) -> Iterator[None]:
    """Runs `config` on UDP sockets, with the guest's secrets."""
    work = server.work
    config = re.sub("^workers = .*", "", without(config, "io", "api", "timers"), flags=re.M)
    config += f'{TIMERS}[api]\nsocket = "peer.sock"\nlisten = "{PEER_API}"\ntoken_file = "token"\n'
    (work / "peer.toml").write_text(config)
    (work / "secrets.toml").write_text(server.run("cat /etc/baton/secrets.toml", None))
    (work / "token").write_text(TOKEN)
    with server.beside("baton", "run", f"{work}/peer.toml") as (process, log):
        until("the peer starts", lambda: "started" in log.read_text() or process.poll() is not None)
        check(process.poll() is None, log.read_text())
        yield


def on_peer(server: Server, command: str) -> str:
    return host(f"{command} --node {server.work}/peer.sock")


def emulate(server: Server, configs: tuple[str, str], apis: str, move: Callable[[], object]) -> None:
    """Runs the page's emulator while `move` takes a mobile to the second node. No packet may be lost."""
    for name, config in zip("ab", configs):
        (server.work / f"{name}.toml").write_text(config)
    command = edit(deployment("6. Try a handover", 1), {"a.example:9400,b.example:9400": apis})
    with server.beside("env", f"--chdir={server.work}", *shlex.split(command), "--rate=20pps") as (process, log):

        def has_said(words: str) -> bool:
            check(process.poll() is None, log.read_text())
            return re.search(words, log.read_text()) is not None

        until("the emulator is ready", lambda: has_said("ready"))
        until("the mobiles receive packets", lambda: has_said(r" [1-9]\d* of \d+ packets received"))
        move()
        until("the mobile has moved", lambda: has_said(r"(?s)moved from cell 10 to cell 20.*packets received"))
        process.send_signal(signal.SIGINT)
        check(process.wait(PATIENCE) == 0, log.read_text())
