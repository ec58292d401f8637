"""./dev bench: select, build, measure, judge, present."""

import argparse
import functools
import shlex
import subprocess
import sys

from bench.driver import catalogue, chart, goals, machine, markdown, options, programs, text
from bench.driver.case import Answer, Case
from bench.driver.progress import Progress
from bench.driver.protocol import ask, read_answer
from bench.driver.report import Report, tabulate
from bench.driver.schedule import Effort, measure

DOCS = programs.ROOT / "docs"


def list_rows() -> None:
    for suite, rows in catalogue.discover().items():
        print(suite)
        for row in rows:
            print(f"  {row.name:<24}{','.join(map(str, row.threads)):<5}{row.what}")


def run_benchmarks(given: argparse.Namespace) -> Report:
    cpus = machine.cpus()
    memory = min(given.memory * 1e9, machine.memory_bytes("MemAvailable") * 0.8)
    limits = catalogue.Limits(len(cpus), memory)
    cases = catalogue.select(catalogue.discover(), options.selection(given), limits)
    facts = machine.describe()
    commands = programs.build(case.peer.program for case in cases if not case.absent)

    def command(case: Case) -> list[str]:
        return [*commands[case.peer.program], *case.arguments()]

    def run(case: Case) -> Answer:
        output = ask(command(case), dict(case.peer.environment), cpus[:case.threads])
        keys = [figure.key for figure in case.row.figures]
        return read_answer(output, keys, case.row.checksum(case.count))

    with Progress() as progress:
        measure(cases, Effort(given.repeats, given.seconds, given.budget), run, progress.show)
    for case in cases:
        if given.commands and case.spent:
            settings = [f"{name}={value}" for name, value in case.peer.environment]
            print(shlex.join(settings + command(case)), file=sys.stderr)

    tables = tabulate(cases)
    goals.judge([case.row for case in cases], tables)
    return Report(facts, options.command(given), tables)


def save(report: Report, given: argparse.Namespace) -> None:
    files = {}
    if not given.load:
        files[given.out / "results.json"] = report.to_json()
    files[given.out / "chart.svg"] = chart.render(report)
    if given.update_docs and not report.failures():
        page = DOCS / "benchmarks.md"
        figures = f"![The headline rows as bars](benchmarks.svg)\n\n{markdown.summary(report)}"
        files[page] = markdown.splice(page.read_text("utf-8"), figures)
        files[DOCS / "benchmarks.svg"] = chart.render(report)
    for path, content in files.items():
        path.write_text(content, "utf-8")
        print(f"wrote {path}", file=sys.stderr)


def main() -> int:
    given = options.parse(sys.argv[1:])
    if given.list:
        list_rows()
        return 0
    given.out.mkdir(parents=True, exist_ok=True)
    earlier = Report.from_json(given.against.read_text()) if given.against else None
    loaded = [Report.from_json(path.read_text()) for path in given.load or []]
    report = functools.reduce(Report.updated, loaded) if loaded else run_benchmarks(given)
    shown = markdown.render(report) if given.markdown else text.render(report, earlier)
    print(shown, end="", flush=True)
    save(report, given)
    return 1 if report.failures() else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (ValueError, OSError, subprocess.CalledProcessError) as error:
        print(f"bench: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
