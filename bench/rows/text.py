"""Lines and bytes on their way through a whole program, beside the Unix tools."""

from bench.driver.model import Figure, Goal, Peer, Row, Versus, time_per
from bench.driver.programs import Bazel, Driving, Go, Script

TIMER = Script("bench/peers/text_tool.py")
TEXT_TOOL = Peer("ramie", "subject", Driving(TIMER, Bazel("//bench/peers:text_tool")))
GO_FILTER = Peer("go", "rival", Driving(TIMER, Go("bench/peers/go_filter")))
GREP = Peer("grep", "baseline", TIMER)
CAT = Peer("cat", "baseline", TIMER)

WAYS = {"file": "from a file to a file", "pipe": "from a pipe to a pipe"}


def speed(job: str, way: str, what: str, millions: int, bounds: dict[Peer, float]) -> Row:
    """With pipes, the programs at their other ends share the row's CPUs."""
    threads = (1, 2) if way == "pipe" else (1,)
    return Row(
        f"{job}-{way}",
        f"{what}, {WAYS[way]}",
        [time_per("line", millions * 1_000_000)],
        lambda _: millions,
        [TEXT_TOOL, *bounds],
        goals=[
            Goal("faster", bound, Versus(peer.name), threads=each)
            for each in threads
            for peer, bound in bounds.items()
        ],
        threads=threads,
        size=millions,
        count=1,
        fixed=True,
    )


def memory(job: str, label: str, millions: int, *goals: Goal) -> Row:
    return Row(
        f"{job}-memory-{label}",
        f"the {job} is piped {millions} million lines",
        [Figure("megabytes", "peak resident MB")],
        lambda _: millions,
        [TEXT_TOOL],
        goals=goals,
        workload=f"{job}-pipe",
        size=millions,
        count=1,
        fixed=True,
    )


ROWS = [
    speed("filter", "file", "empty lines are cut", 2, {GREP: 2, GO_FILTER: 3}),
    speed("filter", "pipe", "empty lines are cut", 2, {GREP: 1.3, GO_FILTER: 3}),
    *(speed("copy", way, "400 MB is copied by chunks", 8, {CAT: 0.9}) for way in WAYS),
    *(
        row
        for job in ("filter", "copy")
        for row in (
            memory(job, "100mb", 2),
            memory(job, "1gb", 20, Goal("within", 1.2, Versus(row=f"{job}-memory-100mb"))),
        )
    ),
]
