import unittest

from bench.driver.goals import judge
from bench.driver.model import Goal, Versus
from bench.driver.report import Table
from bench.tests.samples import row, table


def outcomes(goal: Goal, judged: Table, *others: Table) -> list[str]:
    judge([row(goals=[goal]), row("small")], [judged, *others])
    return [each.outcome for each in judged.verdicts if not each.goal.startswith("ahead")]


class Goals(unittest.TestCase):
    def test_each_kind_is_met_on_its_bound_and_missed_past_it(self) -> None:
        for goal, limit in [
            (Goal("faster", 4, Versus("theirs")), 25),
            (Goal("within", 2, Versus("theirs")), 200),
            (Goal("at most", 220), 220),
        ]:
            self.assertEqual(outcomes(goal, table(ours=[limit], theirs=[100])), ["met"])
            self.assertEqual(outcomes(goal, table(ours=[limit + 1], theirs=[100])), ["missed"])

    def test_a_goal_may_look_at_another_row_or_number_of_threads(self) -> None:
        scales = Goal("faster", 1.8, Versus(threads=1), threads=2)
        self.assertEqual(outcomes(scales, table(threads=2, ours=[5]), table(ours=[10])), ["met"])
        flat = Goal("within", 2, Versus(row="small"))
        self.assertEqual(outcomes(flat, table(ours=[30]), table("small", ours=[10])), ["missed"])

    def test_a_goal_against_an_absent_peer_is_not_met(self) -> None:
        goal = Goal("faster", 2, Versus("theirs"))
        self.assertEqual(outcomes(goal, table(ours=[1], theirs="missing: no")), ["not measured"])

    def test_a_goal_binds_only_its_threads_and_its_peer(self) -> None:
        self.assertEqual(outcomes(Goal("at most", 5, threads=2), table(ours=[1])), [])
        goal = Goal("at most", 5, peer="ours_gc")
        self.assertEqual(outcomes(goal, table(ours=[1], ours_gc=[9])), ["missed"])

    def test_the_subject_must_lead_the_best_rival_and_need_not_lead_a_baseline(self) -> None:
        judged = table(ours=[10], slow=[90], quick=[8], floor=[1])
        judge([row()], [judged])
        [verdict] = judged.verdicts
        self.assertEqual(str(verdict), "ahead of the best peer, quick: 0.800x")
        self.assertEqual(verdict.outcome, "missed")

    def test_an_outcome_that_single_runs_dispute_says_so(self) -> None:
        judged = table(ours=[8, 9, 12], theirs=[10, 11, 11])
        judge([row()], [judged])
        self.assertIn("within the noise", str(judged.verdicts[0]))
