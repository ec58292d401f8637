"""Pipelines whose stages compute, on two threads. bench/harness/work.h defines the work."""

from collections.abc import Callable, Iterable
from functools import cache, partial, reduce
from operator import xor

from bench.driver.model import Goal, Peer, Row, Versus, time_per
from bench.driver.peers import GO, RAMIE
from bench.driver.programs import Bazel

TBB = Peer("onetbb", "rival", Bazel("//bench/peers:tbb", needs_header="oneapi/tbb.h"))
LOOP = Peer("plain-loop", "baseline", Bazel("//bench/peers:loop"), threads=1)
SCHEDULER = Peer("ramie-scheduler", "baseline", RAMIE.program, threads=1)

WORD = 2**64
SIZES = (0.3, 0.7, 5, 25, 200)  # microseconds of work for an item
HEADLINE_SIZE = 5


def rounds_for(microseconds: float) -> int:
    """A round takes about 2 ns, and four stages have to share them equally."""
    return 4 * round(125 * microseconds)


def seeds(jobs: int) -> Iterable[int]:
    return (job * 0x9E37_79B9_7F4A_7C15 % WORD for job in range(1, jobs + 1))


def stirred(values: Iterable[int], rounds: int) -> int:
    """The xor of all the values once stirred. A xorshift is linear, so one chain does for all."""
    x = reduce(xor, values, 0)
    for _ in range(rounds):
        x ^= (x << 13) % WORD
        x ^= x >> 7
        x ^= (x << 17) % WORD
    return x


@cache
def digest(rounds: int, jobs: int) -> int:
    return stirred(seeds(jobs), rounds)


@cache
def uneven_digest(rounds: int, jobs: int) -> int:
    slow = stirred((seed for seed in seeds(jobs) if seed >> 60 == 0), 17 * rounds // 2)
    return slow ^ stirred((seed for seed in seeds(jobs) if seed >> 60 != 0), rounds // 2)


def shape(
    name: str,
    what: str,
    level_from: float,
    sizes: Iterable[float] = SIZES,
    checksum: Callable[[int, int], int] = digest,
) -> list[Row]:
    """A row for each size. From `level_from` on, ramie has to be level with the best rival."""
    return [
        Row(
            f"{name}-{size:g}us",
            f"{what}; about {size:g} µs an item",
            [time_per("item")],
            partial(checksum, rounds_for(size)),
            [RAMIE, GO, TBB, LOOP, SCHEDULER],
            goals=[Goal("within", 1.1, Versus(SCHEDULER.name), threads=2)],
            lead="level with" if size >= level_from else "",
            threads=(2,),
            workload=name,
            size=rounds_for(size),
            count=100,
            headline=size == HEADLINE_SIZE and name != "buffered-farm",
        )
        for size in sizes
    ]


ROWS = [
    *shape("line", "four stages that share the work, joined by rendezvous", 5),
    *shape("buffered-line", "the same line with buffers of 64", 0.7),
    *shape("farm", "eight fibres take items from one rendezvous channel", 5),
    *shape("buffered-farm", "the same farm with buffers of 64", 5),
    *shape("map", "parallel_map(f), which keeps the order", 0.7),
    *shape("uneven-map", "the same, with one slow item in 16", 0.7, checksum=uneven_digest),
    *shape("tree", "a binary tree of all(), with the work in its leaves", 0.1, sizes=(0.1, 5)),
]
