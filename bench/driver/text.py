"""The report as it appears on a terminal."""

from collections import Counter
from collections.abc import Iterator

from bench.driver.report import Entry, Report, Table, rounded


def render(report: Report, earlier: Report | None = None) -> str:
    """With an earlier report, each figure also shows how it has changed since."""
    before = {
        (table.title, table.unit, entry.peer): entry.median
        for table in (earlier.tables if earlier else [])
        for entry in table.measured()
    }
    lines = [
        ", ".join(f"{name} {fact}" for name, fact in report.machine.items()),
        "Each line: median, half the range of the runs, multiple of the first. Lower is better.",
    ]
    for table in report.tables:
        lines += ["", f"{table.title}: {table.unit} ({table.what})"]
        for entry in table.entries:
            lines.append(_line(table, entry, before.get((table.title, table.unit, entry.peer))))
        for verdict in table.verdicts:
            if verdict.outcome != "not measured":
                outcome = "met" if verdict.outcome == "met" else "MISSED"
                lines.append(f"    {outcome:<7}{verdict.peer} {verdict}")
    return "\n".join([*lines, "", *_summary(report), ""])


def _line(table: Table, entry: Entry, before: float | None) -> str:
    if not entry.samples:
        return f"  {entry.peer:<16}{entry.absent}"
    change = f"  {entry.median / before - 1:+.1%} on {rounded(before)}" if before else ""
    figures = f"{rounded(entry.median):>10}{entry.spread:>7}{table.ratio(entry):>9}"
    return f"  {entry.peer:<16}{figures}{change}".rstrip()


def _summary(report: Report) -> Iterator[str]:
    outcomes = Counter[str](each.outcome for table in report.tables for each in table.verdicts)
    counts = [f"{outcomes[each]} {each}" for each in ("met", "missed", "not measured")]
    yield f"Goals: {', '.join(counts)}."
    for table in report.tables:
        for verdict in table.verdicts:
            if verdict.outcome == "missed":
                yield f"  MISSED {table.title}, {table.unit}: {verdict.peer} {verdict}"
    for failure in report.failures():
        yield f"  FAILED {failure}"
