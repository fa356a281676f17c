"""Takes commands from the docs, so that the test runs what a reader would."""

import re

from shell import ROOT, check


def block(page: str, heading: str, number: int = 0) -> str:
    """A fenced block under a heading."""
    text = (ROOT / "docs" / f"{page}.md").read_text()
    section = re.split(rf"^#+ {re.escape(heading)}\n", text, flags=re.M)
    check(len(section) == 2, f"{page}.md has no single heading {heading}")
    blocks: list[str] = re.findall(r"^ *```\w*\n(.*?)^ *```$", section[1], flags=re.M | re.S)
    return blocks[number]


def deployment(heading: str, number: int = 0) -> str:
    return block("deployment", heading, number)


def edit(text: str, changes: dict[str, str]) -> str:
    """Replaces what a reader would, each of which must be there."""
    for old, new in changes.items():
        check(old in text, f"there is no {old!r} in\n{text}")
        text = text.replace(old, new)
    return text
