import unittest
from pathlib import Path

from bench.driver import text
from bench.driver.case import Case
from bench.driver.model import Figure, time_per
from bench.driver.report import Report, Verdict, rounded, tabulate
from bench.tests.samples import OURS, THEIRS, report, row, table


class Statistics(unittest.TestCase):
    def test_one_slow_run_moves_the_spread_and_not_the_median(self) -> None:
        [entry] = table(ours=[10, 9, 29]).entries
        self.assertEqual((entry.median, entry.spread), (10, "±100%"))

    def test_a_single_run_claims_no_spread(self) -> None:
        self.assertEqual(table(ours=[10]).entries[0].spread, "1 run")

    def test_ratios_are_to_the_subject_and_need_it_measured(self) -> None:
        for peers, ratios in [
            (table(ours=[4], theirs=[50]), ["", "12.5x"]),
            (table(ours="failed: crash", theirs=[50]), ["", ""]),
            (table(other=[4], theirs=[50]), ["", ""]),
        ]:
            self.assertEqual([peers.ratio(entry) for entry in peers.entries], ratios)

    def test_a_later_run_replaces_its_own_rows_in_place_and_is_named(self) -> None:
        old, kept, new = table(ours=[1]), table(ours=[2]), table(ours=[3])
        kept.row = "another"
        merged = Report({}, "first", [old, kept]).updated(Report({}, "second", [new]))
        self.assertEqual((merged.tables, merged.command), ([new, kept], "first; second"))

    def test_figures_keep_three_digits(self) -> None:
        shown = [rounded(value) for value in (0.04567, 6, 9.996, 130.4, 1234567)]
        self.assertEqual(shown, ["0.0457", "6.00", "10.0", "130", "1,230,000"])

    def test_each_figure_gets_a_table_and_time_is_divided_by_the_peers_own_count(self) -> None:
        both = row(figures=[time_per("hop", 5), Figure("bytes", "bytes")])
        cases = [Case("suite", both, 1, peer) for peer in (OURS, THEIRS)]
        for case, count in zip(cases, (1000, 10)):
            case.count = count
            case.answers.append({"seconds": 0.5, "bytes": 64})
        medians = [[entry.median for entry in each.entries] for each in tabulate(cases)]
        self.assertEqual(medians, [[1e5, 1e7], [64, 64]])


class Json(unittest.TestCase):
    def test_a_report_comes_back_whole(self) -> None:
        original = report(table(ours=[1.5, 2], theirs="missing: no Go"))
        original.tables[0].verdicts.append(Verdict("ours", "at most 1", "missed", "1.75", True))
        self.assertEqual(Report.from_json(original.to_json()), original)

    def test_a_file_of_version_1_loads_whole(self) -> None:
        """The driver of commit e6b7362 wrote it."""
        written = Path(__file__).with_name("results_version_1.json").read_text()
        loaded = Report.from_json(written)
        self.assertEqual(loaded.to_json(), written)
        self.assertIn("6x as fast as go", text.render(loaded, loaded))

    def test_other_text_is_refused(self) -> None:
        for other in ("", "[]", "{}", '{"tables": [{}]}'):
            self.assertRaisesRegex(ValueError, "not the JSON", Report.from_json, other)
