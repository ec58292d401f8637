"""Judges the measured figures against the rows' goals."""

from collections.abc import Iterator, Sequence

from bench.driver.model import Goal, Row
from bench.driver.report import Entry, Table, Verdict, rounded

LEVEL = 0.95  # two runs of one program differ by this much


def judge(rows: Sequence[Row], tables: Sequence[Table]) -> None:
    """Fills in the verdicts of each table."""
    by_name = {row.name: row for row in rows}
    first_tables: dict[tuple[str, int], Table] = {}
    for table in tables:
        first_tables.setdefault((table.row, table.threads), table)

    for table in tables:
        is_first = first_tables[table.row, table.threads] is table
        for entry in table.measured():
            for goal in by_name[table.row].goals if is_first else ():
                if _binds(goal, table, entry):
                    versus = goal.versus
                    place = (versus.row or table.row, versus.threads or table.threads)
                    other = first_tables.get(place)
                    others = other.measured(versus.peer or entry.peer) if other else []
                    table.verdicts.append(_verdict(goal, entry, others[0] if others else None))
            table.verdicts.extend(_lead(by_name[table.row], table, entry))


def _binds(goal: Goal, table: Table, entry: Entry) -> bool:
    named = entry.peer == goal.peer if goal.peer else entry.role == "subject"
    return named and goal.threads == table.threads


def _wording(goal: Goal) -> str:
    versus = goal.versus
    threads = f"{versus.threads} thread" if versus.threads else ""
    other = " on ".join(filter(None, [versus.peer, versus.row, threads]))
    return {
        "faster": f"{goal.bound:g}x as fast as {other}",
        "within": f"within {goal.bound:g}x of {other}",
        "at most": f"at most {goal.bound:g}",
    }[goal.kind]


def _verdict(goal: Goal, entry: Entry, other: Entry | None) -> Verdict:
    if goal.kind == "at most":
        other = Entry("unit", "baseline", [1])
    elif other is None:
        return Verdict(entry.peer, _wording(goal), "not measured")

    def score(ours: float, theirs: float) -> float:
        return theirs / ours if goal.kind == "faster" else ours / theirs

    def holds(value: float) -> bool:
        return value >= goal.bound if goal.kind == "faster" else value <= goal.bound

    value = score(entry.median, other.median)
    outcomes = {holds(score(ours, theirs)) for ours in entry.samples for theirs in other.samples}
    measured = rounded(value) + ("" if goal.kind == "at most" else "x")
    close = len(outcomes) > 1
    return Verdict(entry.peer, _wording(goal), "met" if holds(value) else "missed", measured, close)


def _lead(row: Row, table: Table, entry: Entry) -> Iterator[Verdict]:
    """Compares a subject with the best rival that was measured."""
    rivals = [each for each in table.measured() if each.role == "rival"]
    if entry.role == "subject" and rivals and row.lead:
        best = min(rivals, key=lambda rival: rival.median)
        verdict = _verdict(Goal("faster", LEVEL if row.lead == "level with" else 1), entry, best)
        verdict.goal = f"{row.lead} the best peer, {best.peer}"
        yield verdict
