"""The results of a run. Its JSON holds all that the tables and the chart are drawn from."""

import json
import math
import statistics
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from itertools import groupby
from typing import Literal

from bench.driver.case import Case
from bench.driver.model import Role


@dataclass
class Entry:
    peer: str
    role: Role
    samples: list[float]
    absent: str = ""  # "cannot", "missing", "skipped" or "failed", a colon, and the reason
    count: int = 0

    @property
    def median(self) -> float:
        return statistics.median(self.samples)

    @property
    def spread(self) -> str:
        """Half the distance from the lowest run to the highest, as a share of the median."""
        if len(self.samples) == 1:
            return "1 run"
        return f"±{(max(self.samples) - min(self.samples)) / 2 / self.median:.0%}"


@dataclass
class Verdict:
    peer: str
    goal: str
    outcome: Literal["met", "missed", "not measured"]
    measured: str = ""
    close: bool = False  # some pair of single runs gives the other outcome

    def __str__(self) -> str:
        return f"{self.goal}: {self.measured}" + (", within the noise" if self.close else "")


@dataclass
class Table:
    """One figure of one row at one number of threads."""

    suite: str
    row: str
    threads: int
    unit: str
    what: str
    headline: bool
    entries: list[Entry]
    verdicts: list[Verdict] = field(default_factory=list)

    @property
    def title(self) -> str:
        return f"{self.row}, {self.threads} thread{'s' * (self.threads != 1)}"

    def measured(self, peer: str = "") -> list[Entry]:
        return [each for each in self.entries if each.samples and peer in ("", each.peer)]

    def ratio(self, entry: Entry) -> str:
        """The entry's median as a multiple of the first peer's, if that is a subject."""
        first = self.entries[0]
        if entry is first or first.role != "subject" or not first.samples:
            return ""
        return f"{rounded(entry.median / first.median)}x"


@dataclass
class Report:
    machine: dict[str, str]
    command: str
    tables: list[Table]

    def failures(self) -> list[str]:
        found = [
            f"{table.title}: {entry.peer} {entry.absent}"
            for table in self.tables
            for entry in table.entries
            if entry.absent.startswith("failed")
        ]
        return list(dict.fromkeys(found))

    def updated(self, later: "Report") -> "Report":
        """This run, with the tables of a later one in place of its own. Each keeps its verdicts."""
        tables = {(each.row, each.threads, each.unit): each for each in self.tables + later.tables}
        return Report(later.machine, f"{self.command}; {later.command}", list(tables.values()))

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=1) + "\n"

    @staticmethod
    def from_json(text: str) -> "Report":
        """Raises ValueError for anything that to_json did not write."""
        try:
            report = json.loads(text)
            for table in report["tables"]:
                table["entries"] = [Entry(**entry) for entry in table["entries"]]
                table["verdicts"] = [Verdict(**verdict) for verdict in table["verdicts"]]
            report["tables"] = [Table(**table) for table in report["tables"]]
            return Report(**report)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"not the JSON of a benchmark run ({error})") from None


def tabulate(cases: Sequence[Case]) -> list[Table]:
    tables = []
    for (suite, row, threads), group in groupby(cases, lambda c: (c.suite, c.row, c.threads)):
        peers = list(group)
        for figure in row.figures:
            entries = []
            for case in peers:
                samples = [figure.value(answer, case.count) for answer in case.answers]
                peer = case.peer
                entries.append(Entry(peer.name, peer.role, samples, case.absent, case.count))
            table = Table(suite, row.name, threads, figure.unit, row.what, row.headline, entries)
            tables.append(table)
    return tables


def rounded(value: float) -> str:
    """Three significant digits, and never an exponent."""
    value = float(f"{value:.3g}")
    return f"{value:,.{max(0, 2 - math.floor(math.log10(value)))}f}"
