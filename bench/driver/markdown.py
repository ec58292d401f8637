"""The report as Markdown: whole, and in short for docs/benchmarks.md."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from bench.driver.report import Entry, Report, Table, rounded

BEGIN = "<!-- figures: begin -->"
END = "<!-- figures: end -->"


def render(report: Report) -> str:
    parts = [_origin(report)]
    for suite, group in groupby(report.tables, lambda table: table.suite):
        tables = list(group)
        peers = _peers(tables, "subject", "rival", "baseline")
        parts += [f"### {suite.replace('_', ' ').capitalize()}", _figures(tables, peers)]
    if builds := [table for table in report.tables if _peers([table], "build")]:
        peers = [builds[0].entries[0].peer, *_peers(builds, "build")]
        parts += ["### Compilers and memory", _figures(builds, list(dict.fromkeys(peers)))]
    parts += ["### Goals", _goals(report.tables)]
    if absences := _absences(report.tables):
        parts += ["### Gaps", absences]
    return "\n\n".join(parts) + "\n"


def summary(report: Report) -> str:
    """The headline rows: the first subject's figure, and each rival's as a multiple of it."""
    parts = [_origin(report)]
    headlines = [table for table in report.tables if table.headline and table.entries[0].samples]
    for _, group in groupby(headlines, lambda table: table.suite == headlines[0].suite):
        tables = list(group)
        rivals = _peers(tables, "rival")
        rows = []
        for table in tables:
            first = table.entries[0]
            ratios = {each.peer: table.ratio(each) for each in table.measured()}
            figure = f"{rounded(first.median)} {table.unit} ({first.spread})"
            rows.append([table.title, figure, *(ratios.get(peer, "") for peer in rivals)])
        parts.append(_grid(["row", tables[0].entries[0].peer, *rivals], rows))
    return "\n\n".join(parts) + "\n"


def splice(page: str, figures: str) -> str:
    """Gives the page with `figures` in place of what stood between its two marks."""
    head, _, rest = page.partition(BEGIN)
    _, found, tail = rest.partition(END)
    if not found:
        raise ValueError(f"the page lacks the marks {BEGIN} and {END}")
    return f"{head}{BEGIN}\n\n{figures}\n{END}{tail}"


def _origin(report: Report) -> str:
    machine = ", ".join(f"{name} {fact}" for name, fact in report.machine.items())
    return f"Measured with `{report.command}`. Machine: {machine}."


def _peers(tables: Sequence[Table], *roles: str) -> list[str]:
    entries = [entry for table in tables for entry in table.entries]
    return list(dict.fromkeys(each.peer for role in roles for each in entries if each.role == role))


def _grid(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    escaped = [[cell.replace("|", "\\|") for cell in line] for line in lines]
    return "\n".join(f"| {' | '.join(line)} |" for line in escaped)


def _figures(tables: Sequence[Table], peers: Sequence[str]) -> str:
    rows = []
    for table in tables:
        cells = {entry.peer: _cell(table, entry) for entry in table.entries}
        rows.append([table.title, table.unit, *(cells.get(peer, "") for peer in peers)])
    return _grid(["row", "unit", *peers], rows)


def _cell(table: Table, entry: Entry) -> str:
    if not entry.samples:
        return entry.absent.partition(":")[0]
    notes = ", ".join(filter(None, [entry.spread, table.ratio(entry)]))
    return f"**{rounded(entry.median)}** ({notes})"


def _goals(tables: Sequence[Table]) -> str:
    """Leading a row is listed only where it fails, since the figures show the rest."""
    rows = [
        [table.title, table.unit, verdict.peer, str(verdict), verdict.outcome]
        for table in tables
        for verdict in table.verdicts
        if not ("the best peer" in verdict.goal and verdict.outcome == "met")
    ]
    return _grid(["row", "unit", "peer", "goal", "outcome"], rows)


def _absences(tables: Sequence[Table]) -> str:
    rows: dict[tuple[str, str], dict[str, None]] = {}
    for table in tables:
        for entry in table.entries:
            if entry.absent:
                rows.setdefault((entry.peer, entry.absent), {})[table.row] = None
    lines = [[peer, ", ".join(names), why] for (peer, why), names in sorted(rows.items())]
    return _grid(["peer", "rows", "why"], lines) if lines else ""
