"""Pipelines that branch, keep state by key, or hold a rate."""

from functools import cache, partial, reduce
from operator import xor

from bench.driver.model import Goal, Row, Versus, time_per
from bench.driver.peers import GO, RAMIE
from bench.rows.real_work import LOOP, WORD, rounds_for, seeds, stirred

KEYED_ITEMS = 2_000_000
CHEAP_ITEMS = 5_000_000


@cache
def keyed_sum(rounds: int, jobs: int) -> int:
    """A xorshift is linear, so an item's result is the xor of those of its eight bytes."""
    tables = [[stirred([byte << 8 * at], rounds) for byte in range(256)] for at in range(8)]
    totals = [0] * 1024
    checksum = 0
    for item in seeds(jobs):
        parts = zip(tables, item.to_bytes(8, "little"))
        result = reduce(xor, (table[byte] for table, byte in parts))
        totals[item >> 54] = (3 * totals[item >> 54] + result) % WORD
        checksum += totals[item >> 54]
    return checksum


@cache
def shifted_sum(shift: int, jobs: int) -> int:
    return sum(item >> shift for item in seeds(jobs))


def keyed(workload: str, what: str) -> Row:
    return Row(
        f"{workload}-300ns",
        f"by_key of {what}, with 1,024 keys; about 300 ns an item",
        [time_per("item")],
        partial(keyed_sum, rounds_for(0.3)),
        [RAMIE, GO, LOOP],
        goals=[Goal("faster", 1.6, Versus(LOOP.name), threads=2)],
        threads=(2,),
        workload=workload,
        size=rounds_for(0.3),
        count=KEYED_ITEMS,
        fixed=True,
    )


def branch(name: str, what: str) -> Row:
    return Row(
        name,
        what,
        [time_per("item")],
        partial(shifted_sum, 8),
        [RAMIE],
        goals=[Goal("at most", 3, threads=threads) for threads in (1, 2)],
        threads=(1, 2),
        count=CHEAP_ITEMS,
        fixed=True,
    )


def throttle(label: str, rate: int) -> Row:
    return Row(
        f"throttle-{label}",
        f"throttle({rate:,}, 1s), for half a second",
        [time_per("value")],
        partial(shifted_sum, 0),
        [RAMIE],
        goals=[Goal("at most", 1.02e9 / rate, threads=threads) for threads in (1, 2)],
        threads=(1, 2),
        workload="throttle",
        size=rate,
        count=rate // 2,
        fixed=True,
    )


ROWS = [
    keyed("by-key", "a coroutine"),
    keyed("by-key-map", "a map"),
    branch("unbranched", "from | map | fold"),
    branch("divert", "the same with a divert that no value takes"),
    branch("catching", "the same with catching and divert_failures, where no call throws"),
    throttle("50k", 50_000),
    throttle("1m", 1_000_000),
]
