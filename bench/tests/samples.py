"""Small rows and tables for the tests."""

from dataclasses import replace
from typing import Any

from bench.driver.model import Peer, Role, Row, time_per, triangle
from bench.driver.programs import Bazel, Script
from bench.driver.report import Entry, Report, Table

OURS = Peer("ours", "subject", Bazel("//ours"))
THEIRS = Peer("theirs", "rival", Script("theirs.py"))
ROLES: dict[str, Role] = {"ours": "subject", "ours_gc": "build", "floor": "baseline"}


def row(name: str = "echo", **changes: Any) -> Row:
    plain = Row(name, "echoes", [time_per("message", 2)], triangle, [OURS, THEIRS])
    return replace(plain, **changes)


def table(name: str = "echo", threads: int = 1, **peers: list[float] | str) -> Table:
    """Each peer is given its samples, or the reason why it has none."""
    entries = [
        Entry(peer, ROLES.get(peer, "rival"), [], given)
        if isinstance(given, str)
        else Entry(peer, ROLES.get(peer, "rival"), given)
        for peer, given in peers.items()
    ]
    return Table("suite", name, threads, "ns per message", "echoes", False, entries)


def report(*tables: Table) -> Report:
    return Report({"processor": "Z80"}, "./dev bench", list(tables))
