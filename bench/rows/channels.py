"""Channels with buffers, bigger values and more fibres."""

from bench.driver.model import Row, time_per, triangle
from bench.driver.peers import RAMIE, RIVALS

PEERS = [RAMIE, *RIVALS]
CAPACITY = 128
PAIRS = 4
SIEVE_LIMIT = 3000


def sieve(limit: int) -> tuple[int, int]:
    """The sum of the primes below `limit`, and how many messages the sieve sends to find them."""
    total = messages = 0
    stream = list(range(2, limit))
    while stream:
        messages += len(stream)
        prime = stream[0]
        total += prime
        stream = [n for n in stream if n % prime]
    return total, messages


SIEVE_SUM, SIEVE_MESSAGES = sieve(SIEVE_LIMIT)

ROWS = [
    Row(
        "buffered",
        f"a source and a sink, with a buffer of {CAPACITY}",
        [time_per("message")],
        triangle,
        PEERS,
        size=CAPACITY,
    ),
    Row("payload-64", "64-byte values over a rendezvous", [time_per("message")], triangle, PEERS),
    Row(
        "payload-string",
        "new 48-byte strings over a rendezvous",
        [time_per("message")],
        triangle,
        PEERS,
    ),
    Row(
        "many-to-many",
        f"{PAIRS} writers and {PAIRS} readers on one rendezvous channel",
        [time_per("message", PAIRS)],
        lambda count: PAIRS * triangle(count),
        PEERS,
        threads=(1, 2),
        size=PAIRS,
    ),
    Row(
        "sieve",
        f"a filter fibre for each prime below {SIEVE_LIMIT:,}",
        [time_per("message", SIEVE_MESSAGES)],
        lambda count: count * SIEVE_SUM,
        PEERS,
        size=SIEVE_LIMIT,
        count=1,
    ),
]
