"""Pipelines whose items take under a microsecond, beside a plain loop and batches made by hand."""

from collections import defaultdict
from functools import cache, partial

from bench.driver.model import Goal, Peer, Row, Versus, time_per, triangle
from bench.driver.peers import GO, RAMIE
from bench.driver.programs import Bazel
from bench.rows.real_work import LOOP, SCHEDULER, TBB, WORD, digest, rounds_for, seeds, stirred

TBB_BATCHED = Peer(
    "onetbb-batched", "rival", Bazel("//bench/peers:tbb_batched", needs_header="oneapi/tbb.h")
)

AS_A_LOOP = Goal("within", 1.2, Versus(LOOP.name))
NO_SLOWER_ON_A_POOL = Goal("within", 1.1, Versus(threads=1), threads=2)
HEADLINE_SIZE = 0.2


@cache
def chain_sum(size: int) -> int:
    scaled = ((3 * stirred([seed], 1) + 1) % WORD for seed in seeds(size))
    return sum(value >> 8 for value in scaled if value % 5 != 0)


@cache
def events_sum(size: int) -> int:
    totals: defaultdict[int, int] = defaultdict(int)
    checksum = 0
    for seed in seeds(size):
        user = (seed >> 40) % 10_000
        totals[user] += (seed >> 20) % 1000 if seed >> 63 else 0
        checksum += totals[user] + len(f"u{user} {totals[user]}")
    return checksum


def chain(label: str, size: int) -> Row:
    return Row(
        f"chain-{label}",
        f"from(vector) | map | filter | map | fold, over {size:,} numbers",
        [time_per("item", size)],
        lambda count: count * chain_sum(size),
        [RAMIE, LOOP],
        goals=[NO_SLOWER_ON_A_POOL],
        threads=(1, 2),
        workload="chain",
        size=size,
        count=1,
    )


def events(label: str, size: int, headline: bool) -> Row:
    return Row(
        f"events-{label}",
        f"{size:,} records are read, parsed, added up by user and written",
        [time_per("record", size)],
        lambda count: count * events_sum(size),
        [RAMIE, GO, LOOP],
        goals=[AS_A_LOOP, NO_SLOWER_ON_A_POOL],
        threads=(1, 2),
        workload="events",
        size=size,
        count=1,
        headline=headline,
    )


def stages(name: str, what: str, workload: str, size: float) -> Row:
    goals = [AS_A_LOOP, NO_SLOWER_ON_A_POOL]
    if size >= 0.1:
        goals.append(Goal("faster", 1.7, Versus(LOOP.name), threads=2))
        goals.append(Goal("within", 1.1, Versus(TBB_BATCHED.name), threads=2))
    if 0.1 <= size <= 0.2:
        goals.append(Goal("faster", 2, Versus(TBB.name), threads=2))
    return Row(
        f"{name}-{size * 1000:g}ns",
        f"{what}; about {size * 1000:g} ns an item",
        [time_per("item")],
        partial(digest, rounds_for(size)),
        [RAMIE, TBB, TBB_BATCHED, LOOP],
        goals=goals,
        lead="",
        threads=(1, 2),
        workload=workload,
        size=rounds_for(size),
        headline=size == HEADLINE_SIZE,
    )


def own_stages(size: float) -> Row:
    return Row(
        f"own-stages-{size * 1000:g}ns",
        f"four coroutines with buffer(256) between them; about {size * 1000:g} ns an item",
        [time_per("item")],
        partial(digest, rounds_for(size)),
        [RAMIE, LOOP, SCHEDULER],
        goals=[Goal("faster", 1.5, Versus(LOOP.name), threads=2)],
        threads=(2,),
        workload="own-stages",
        size=rounds_for(size),
    )


def own_line(size: float) -> Row:
    return Row(
        f"own-line-{size * 1000:g}ns",
        f"four coroutines joined by rendezvous; about {size * 1000:g} ns an item",
        [time_per("item")],
        partial(digest, rounds_for(size)),
        [RAMIE, SCHEDULER],
        goals=[Goal("within", 1.1, Versus(SCHEDULER.name), threads=2)],
        threads=(2,),
        workload="own-line",
        size=rounds_for(size),
    )


ROWS = [
    events("100k", 100_000, headline=False),
    events("2m", 2_000_000, headline=True),
    *(stages("maps", "four maps in a line", "line", size) for size in (0.04, 0.1, 0.2, 0.6)),
    *(stages("parallel", "parallel_map(f)", "map", size) for size in (0.04, 0.1, 0.2, 0.6)),
    chain("1k", 1000),
    chain("1m", 1_000_000),
    *(own_stages(size) for size in (0.1, 0.2, 0.6)),
    *(own_line(size) for size in (0.3, 0.7, 2, 5)),
    Row(
        "window-5us",
        "parallel_map(16, f); about 5 µs an item",
        [time_per("item")],
        partial(digest, rounds_for(5)),
        [RAMIE, TBB, LOOP],
        lead="level with",
        threads=(2,),
        workload="window",
        size=rounds_for(5),
    ),
    Row(
        "start",
        "a pipeline of three parts is made, and run over one value",
        [time_per("pipeline")],
        triangle,
        [RAMIE],
        goals=[Goal("at most", 200)],
        threads=(1, 2),
    ),
]
