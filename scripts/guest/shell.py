"""Runs commands, and waits for conditions."""

import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO

ROOT = Path(__file__).resolve().parents[2]

# Only a hang reaches this: nothing is judged by how long it takes.
PATIENCE = 240


class Failure(Exception):
    """A check did not hold."""


def check(holds: object, otherwise: str) -> None:
    if not holds:
        raise Failure(otherwise)


def run(command: Sequence[str], script: str, status: int | None) -> str:
    """The output of both streams, from a shell that `command` starts. `None` takes any status."""
    done = subprocess.run(
        command,
        input=f"set -eo pipefail\n{{\n{script}\n}} </dev/null",
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=PATIENCE,
    )
    check(status in (None, done.returncode), f"status {done.returncode} of\n{script}\n{done.stdout}")
    return done.stdout.strip()


def host(script: str, status: int | None = 0) -> str:
    return run(["bash"], script, status)


def spawn(command: Sequence[str], log: IO[str]) -> "subprocess.Popen[bytes]":
    """It cannot outlive the test."""
    tied = ["setpriv", "--pdeathsig=KILL", *command]
    return subprocess.Popen(tied, stdin=subprocess.DEVNULL, stdout=log, stderr=log)


def until(what: str, holds: Callable[[], object]) -> None:
    end = time.monotonic() + PATIENCE
    while not holds():
        check(time.monotonic() < end, f"gave up waiting until {what}")
        time.sleep(0.5)
