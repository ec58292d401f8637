"""The command line of ./dev bench."""

import argparse
import shlex
from collections.abc import Sequence
from pathlib import Path

from bench.driver.catalogue import BUILDS, Selection
from bench.driver.programs import CACHE
from bench.driver.schedule import Effort


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="./dev bench",
        description="Measures ramie beside its peers. Lists are separated by commas, and names may "
        "be shell patterns. The status is 1 if a run fails or gives a wrong result.",
    )

    add = parser.add_argument_group("what to run").add_argument
    add("--all", action="store_true", help="every row, and not only the headline ones")
    add("--row", type=names, action="extend", default=[], help="rows or suites")
    add("--peer", type=names, action="extend", default=[], help="peers")
    add("--threads", type=numbers, action="extend", default=[], help="numbers of threads")
    add("--build", type=builds, action="extend", default=[], help=f"add {', '.join(BUILDS)} or all")
    add("--list", action="store_true", help="list the rows and run nothing")
    add("--load", type=Path, metavar="JSON", action="append",
        help="present an earlier run and run nothing; a further one replaces the rows that it has")

    add = parser.add_argument_group("how hard to try").add_argument
    add("--repeats", type=whole, default=Effort.repeats, help="runs of a case (%(default)s)")
    add("--seconds", type=positive, default=Effort.seconds, help="length of a run (%(default)s)")
    add("--budget", type=positive, default=Effort.budget,
        help="seconds after which a slow case is not repeated (%(default)s)")
    add("--memory", type=positive, default=6, metavar="GB",
        help="skip a case that needs more (%(default)s)")

    add = parser.add_argument_group("what to write").add_argument
    add("--out", type=Path, default=CACHE, metavar="FOLDER",
        help="where results.json and chart.svg go (.cache/bench)")
    add("--against", type=Path, metavar="JSON", help="show the change since an earlier run")
    add("--markdown", action="store_true", help="print Markdown tables")
    add("--update-docs", action="store_true", help="put the tables and the chart in docs/")
    add("--commands", action="store_true", help="print each case's command, for a profiler")
    return parser.parse_args(arguments)


def selection(given: argparse.Namespace) -> Selection:
    """Naming a row or a peer reaches every row, as --all does."""
    headline_only = not (given.all or given.row or given.peer)
    return Selection(given.row, given.peer, given.threads, given.build, headline_only)


def command(given: argparse.Namespace) -> str:
    """The command that measures the same again, without the options that only present it."""
    defaults = parse([])
    words = ["./dev", "bench"] + ["--all"] * given.all
    for option in ("row", "peer", "threads", "build", "repeats", "seconds", "budget", "memory"):
        value = getattr(given, option)
        if value != getattr(defaults, option):
            text = ",".join(map(str, value)) if isinstance(value, list) else f"{value:g}"
            words += [f"--{option}", text]
    return shlex.join(words)


# argparse names these in its messages.
def names(text: str) -> list[str]:
    return text.split(",")


def numbers(text: str) -> list[int]:
    return [whole(each) for each in names(text)]


def builds(text: str) -> list[str]:
    chosen = list(BUILDS) if text == "all" else names(text)
    if not set(chosen) <= set(BUILDS):
        raise argparse.ArgumentTypeError(f"choose from {', '.join(BUILDS)} or all")
    return chosen


def whole(text: str) -> int:
    positive(text)
    return int(text)


def positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return float(text)
