import unittest
from dataclasses import replace

from bench.driver import options
from bench.driver.catalogue import Limits, Selection, discover, select
from bench.driver.model import Row
from bench.driver.programs import Script
from bench.rows.channels import sieve
from bench.tests.samples import OURS, THEIRS, row

ROOMY = Limits(cpus=2, memory_bytes=1e9)
SUITES = {"main": [row(threads=(1, 2), headline=True)], "rings": [row("ring-1"), row("ring-2")]}


def chosen(wanted: Selection) -> list[str]:
    return [str(case) for case in select(SUITES, wanted, ROOMY)]


def absence(only: Row, limits: Limits = ROOMY) -> str:
    return select({"suite": [only]}, Selection(), limits)[-1].absent


class Filters(unittest.TestCase):
    def test_they_combine(self) -> None:
        self.assertEqual(chosen(Selection(["echo"], ["theirs"], [2])), ["echo, 2t, theirs"])

    def test_the_default_is_the_headline_rows(self) -> None:
        def rows(*arguments: str) -> set[str]:
            wanted = options.selection(options.parse(arguments))
            return {case.row.name for case in select(SUITES, wanted, ROOMY)}

        self.assertEqual(rows(), {"echo"})
        self.assertEqual(rows("--row", "ring-2"), {"ring-2"})
        self.assertEqual(rows("--all"), {"echo", "ring-1", "ring-2"})
        self.assertEqual(rows("--peer", "ours"), rows("--all"))

    def test_a_row_may_be_named_by_pattern_or_suite(self) -> None:
        for name in ("ring-*", "rings"):
            found = chosen(Selection([name], ["ours"]))
            self.assertEqual(found, ["ring-1, 1t, ours", "ring-2, 1t, ours"])

    def test_another_memory_is_measured_on_headline_rows(self) -> None:
        found = chosen(Selection(peers=["*/system"], threads=[1], builds=["system"]))
        self.assertEqual(found, ["echo, 1t, ours/system"])

    def test_a_wrong_name_is_answered_with_the_right_ones(self) -> None:
        self.assertRaisesRegex(ValueError, "'our'.*ours theirs", chosen, Selection(peers=["our"]))
        self.assertRaisesRegex(ValueError, "combination", chosen, Selection(threads=[3]))

    def test_the_recorded_command_keeps_them_and_leaves_out_paths(self) -> None:
        given = options.parse(["--row", "ring-*", "--out", "mine", "--row", "echo", "--budget=9"])
        self.assertEqual(options.command(given), "./dev bench --row 'ring-*,echo' --budget 9")


class Absences(unittest.TestCase):
    def test_each_has_its_reason(self) -> None:
        uninstalled = replace(THEIRS, program=Script("x.py", needs_module="no_such_module"))
        hungry = replace(THEIRS, fibre_bytes=3000)
        self.assertEqual(absence(row()), "")
        self.assertEqual(absence(row(peers=[OURS], unable={THEIRS: "no"})), "cannot: no")
        self.assertRegex(absence(row(peers=[uninstalled])), "missing: .*no_such_module")
        self.assertEqual(absence(row(peers=[hungry], fibres=10**6)), "skipped: needs about 3.0 GB")
        self.assertEqual(absence(row(threads=[2]), Limits(1, 1e9)), "skipped: needs 2 CPUs")


class RealRows(unittest.TestCase):
    def test_names_are_unique_and_goals_refer_to_what_exists(self) -> None:
        rows = [each for suite in discover().values() for each in suite]
        by_name = {each.name: each for each in rows}
        self.assertEqual(len(by_name), len(rows))
        for each in rows:
            for goal in each.goals:
                other = by_name[goal.versus.row or each.name]
                self.assertIn(goal.threads, each.threads)
                self.assertIn(goal.versus.threads or goal.threads, other.threads)
                self.assertIn(goal.versus.peer, ["", *(peer.name for peer in other.peers)])

    def test_the_sieve_counts_every_message(self) -> None:
        # 2 to 9; then 3 5 7 9; then 5 7; then 7.
        self.assertEqual(sieve(10), (2 + 3 + 5 + 7, 8 + 4 + 2 + 1))
