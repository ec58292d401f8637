"""The report as an SVG: a panel of bars for each table, on a linear scale of its own."""

from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from textwrap import shorten

from bench.driver.report import Entry, Report, Table, rounded

COLUMNS = 2
MARGIN = 20
LINE = 19
PANEL_WIDTH = 430
LABEL_WIDTH = 100
BAR_WIDTH = 190
# A peer that takes this many times the next one's figure is cut short, lest it flatten the rest.
OUTLIER = 3
COLOURS = {"subject": "#0b7a5a", "build": "#62b89d", "rival": "#7d8ba1", "baseline": "#c9ced6"}
INK, FAINT = "#1f2328", "#656d76"


def render(report: Report) -> str:
    """Draws the headline tables, or all of them if the report has none."""
    tables = [table for table in report.tables if table.measured()]
    tables = [table for table in tables if table.headline] or tables
    # Within a suite, rows with two panels go first, so that each pair shares a band.
    suites = [table.suite for table in tables]
    panels = Counter(table.row for table in tables)
    tables = sorted(tables, key=lambda table: (suites.index(table.suite), -panels[table.row]))

    machine = report.machine
    caption = f"Medians on {machine.get('processor', 'one machine')}. Shorter is better."
    shapes = [_text(MARGIN, MARGIN + 6, caption, FAINT)]
    y = MARGIN + 2 * LINE
    for first in range(0, len(tables), COLUMNS):
        band = tables[first:first + COLUMNS]
        for column, table in enumerate(band):
            shapes.append(f'<g transform="translate({MARGIN + column * PANEL_WIDTH} {y})">')
            shapes += [*_panel(table), "</g>"]
        y += LINE * (2 + max(len(_shown(table)) for table in band))

    width, height = 2 * MARGIN + COLUMNS * PANEL_WIDTH, y - LINE
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="Arial, sans-serif" font-size="12">',
        "<title>ramie beside its peers</title>",
        '<rect width="100%" height="100%" fill="#fff"/>',
        *shapes,
        "</svg>\n",
    ])


def full_scale(values: Sequence[float]) -> float:
    """The value that fills a panel's width."""
    *rest, top = sorted(values)
    return rest[-1] * 1.2 if len(rest) >= 3 and top > OUTLIER * rest[-1] else top


def _shown(table: Table) -> list[Entry]:
    """A baseline that does not apply is no news."""
    return [entry for entry in table.entries if entry.samples or entry.role != "baseline"]


def _panel(table: Table) -> Iterator[str]:
    yield (
        f'<text font-size="13" fill="{INK}"><tspan font-weight="bold">{escape(table.title)}</tspan>'
        f'<tspan dx="8" fill="{FAINT}">{escape(table.unit)}</tspan></text>'
    )
    scale = full_scale([entry.median for entry in table.measured()])
    for line, entry in enumerate(_shown(table), start=1):
        y = line * LINE
        yield _text(0, y, entry.peer, INK)
        if not entry.samples:
            yield _text(LABEL_WIDTH, y, shorten(entry.absent, 50, placeholder="…"), FAINT)
            continue
        length = max(1, BAR_WIDTH * min(1, entry.median / scale))
        yield (
            f'<rect x="{LABEL_WIDTH}" y="{y - 11}" width="{length:.1f}" height="13" '
            f'fill="{COLOURS[entry.role]}"/>'
        )
        if entry.median > scale:
            cut = LABEL_WIDTH + BAR_WIDTH - 16
            yield f'<path d="M{cut} {y + 4}l6 -17" stroke="#fff" stroke-width="4"/>'
        ratio = table.ratio(entry)
        label = rounded(entry.median) + (f" ({ratio})" if ratio else "")
        yield _text(LABEL_WIDTH + length + 6, y, label, INK)


def _text(x: float, y: float, words: str, colour: str) -> str:
    return f'<text x="{x:.1f}" y="{y}" fill="{colour}">{escape(words)}</text>'
