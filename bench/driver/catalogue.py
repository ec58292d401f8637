"""Finds the rows in bench/rows/, and turns those that were asked for into cases to run."""

import importlib
import pkgutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import bench.rows
from bench.driver.case import Case
from bench.driver.model import Peer, Row
from bench.driver.programs import Bazel

# Configurations in .bazelrc: one other compiler, and the other kinds of memory.
BUILDS = ("gcc", "system", "gc")

Suites = Mapping[str, Sequence[Row]]


@dataclass(frozen=True)
class Selection:
    """Names may be shell patterns. An empty filter lets everything through."""

    rows: Sequence[str] = ()
    peers: Sequence[str] = ()
    threads: Sequence[int] = ()
    builds: Sequence[str] = ()
    headline_only: bool = False


@dataclass(frozen=True)
class Limits:
    cpus: int
    memory_bytes: float


def discover() -> Suites:
    """The ROWS of each module in bench/rows/, those with the most headline rows first."""
    names = [module.name for module in pkgutil.iter_modules(bench.rows.__path__)]
    suites: Suites = {name: importlib.import_module(f"bench.rows.{name}").ROWS for name in names}
    names.sort(key=lambda name: -sum(row.headline for row in suites[name]))
    return {name: suites[name] for name in names}


def select(suites: Suites, wanted: Selection, limits: Limits) -> list[Case]:
    """Raises ValueError if a filter names nothing, or if together they leave nothing."""
    cases = [
        Case(suite, row, threads, peer)
        for suite, rows in suites.items()
        for row in rows
        for threads in row.threads
        for peer in _peers(row, wanted)
    ]
    _check_names("row", wanted.rows, [case.row.name for case in cases] + list(suites))
    _check_names("peer", wanted.peers, [case.peer.name for case in cases])
    cases = [case for case in cases if _is_wanted(case, wanted)]
    if not cases:
        raise ValueError("no row has that combination of name, peer and threads")

    missing = {program: program.missing() for program in {case.peer.program for case in cases}}
    for case in cases:
        if reason := _why_unable(case):
            case.absent = f"cannot: {reason}"
        elif reason := missing[case.peer.program]:
            case.absent = f"missing: {reason}"
        elif reason := _why_too_big(case, limits):
            case.absent = f"skipped: {reason}"
    return cases


def _peers(row: Row, wanted: Selection) -> Iterator[Peer]:
    first, *others = row.peers
    yield first
    if isinstance(first.program, Bazel) and not first.program.config:
        for config in dict.fromkeys(wanted.builds):
            if config == "gcc" or row.headline or wanted.rows:
                program = replace(first.program, config=config)
                yield replace(first, name=f"{first.name}/{config}", role="build", program=program)
    yield from others
    yield from row.unable


def _matches(patterns: Sequence[str], *names: str) -> bool:
    return not patterns or any(fnmatchcase(name, each) for name in names for each in patterns)


def _check_names(kind: str, patterns: Sequence[str], names: Sequence[str]) -> None:
    for pattern in patterns:
        if not _matches([pattern], *names):
            raise ValueError(f"no {kind} '{pattern}'; there are: {' '.join(dict.fromkeys(names))}")


def _is_wanted(case: Case, wanted: Selection) -> bool:
    return (
        (case.row.headline or not wanted.headline_only)
        and _matches(wanted.rows, case.row.name, case.suite)
        and _matches(wanted.peers, case.peer.name, case.peer.name.partition("/")[0])
        and (not wanted.threads or case.threads in wanted.threads)
    )


def _why_unable(case: Case) -> str:
    peer = case.peer
    if peer in case.row.unable:
        return case.row.unable[peer]
    if peer.most_threads and case.threads > peer.most_threads:
        return f"has no {case.threads}-thread mode"
    if peer.most_fibres and case.row.fibres > peer.most_fibres:
        return "too many for common system limits"
    return ""


def _why_too_big(case: Case, limits: Limits) -> str:
    if case.threads > limits.cpus:
        return f"needs {case.threads} CPUs"
    needed = case.row.fibres * case.peer.fibre_bytes
    return f"needs about {needed / 1e9:.1f} GB" if needed > limits.memory_bytes else ""
