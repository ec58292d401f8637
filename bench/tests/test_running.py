import os
import sys
import unittest

from bench.driver.case import Answer, Case
from bench.driver.protocol import Failure, ask, read_answer
from bench.driver.schedule import Effort, measure
from bench.tests.samples import OURS, THEIRS, row


class Machine:
    """Runs cases in simulated time, at a given cost for each count."""

    def __init__(self, **costs: float) -> None:
        self.costs = costs
        self.now = 0.0
        self.order: list[str] = []

    def run(self, case: Case) -> Answer:
        if case.peer.name not in self.costs:
            raise Failure("crash")
        seconds = case.count * self.costs[case.peer.name]
        self.now += seconds
        self.order.append(case.peer.name)
        return {"seconds": seconds}

    def measure(self, effort: Effort, fixed: bool) -> list[Case]:
        cases = [Case("suite", row(count=1, fixed=fixed), 1, peer) for peer in (OURS, THEIRS)]
        measure(cases, effort, self.run, lambda *_: None, lambda: self.now)
        return cases


class Schedule(unittest.TestCase):
    def test_peers_take_turns_and_swap_places(self) -> None:
        machine = Machine(ours=0.1, theirs=0.1)
        machine.measure(Effort(repeats=3), fixed=True)
        self.assertEqual(machine.order, ["ours", "theirs", "theirs", "ours", "ours", "theirs"])

    def test_each_peer_gets_a_count_that_makes_its_runs_long_enough(self) -> None:
        for case in Machine(ours=1e-8, theirs=1e-5).measure(Effort(seconds=0.1), fixed=False):
            self.assertEqual([round(each["seconds"], 3) for each in case.answers], [0.1] * 5)

    def test_a_run_that_stalled_while_the_count_was_small_is_forgotten(self) -> None:
        case = Case("suite", row(count=100), 1, OURS)
        case.sample(lambda _: {"seconds": 9}, 1)
        case.sample(Machine(ours=1e-3).run, 1)
        self.assertEqual((case.count, case.answers), (1000, [{"seconds": 1}]))

    def test_one_stall_does_not_settle_the_count(self) -> None:
        case = Case("suite", row(count=100), 1, OURS)
        times = iter([9, 0.1, 1])
        case.sample(lambda _: {"seconds": next(times)}, 1)
        self.assertEqual((case.count, case.answers), (1000, [{"seconds": 1}]))

    def test_a_slow_case_stays_within_its_budget_but_runs_once(self) -> None:
        cases = Machine(ours=1.5, theirs=60).measure(Effort(budget=4), fixed=True)
        self.assertEqual([len(case.answers) for case in cases], [2, 1])

    def test_a_failure_is_kept_and_stops_nobody_else(self) -> None:
        ours, theirs = Machine(ours=0.1).measure(Effort(), fixed=True)
        self.assertEqual((len(ours.answers), theirs.absent), (5, "failed: crash"))


class Protocol(unittest.TestCase):
    CPU = min(os.sched_getaffinity(0))

    def python(self, program: str) -> str:
        return ask([sys.executable, "-c", f"import os; {program}"], {"WORD": "hi"}, [self.CPU])

    def test_a_program_gets_its_environment_and_only_its_cpus(self) -> None:
        output = self.python("print(os.environ['WORD'], *os.sched_getaffinity(0))")
        self.assertEqual(output, f"hi {self.CPU}\n")

    def test_a_crash_is_a_failure_with_its_cause(self) -> None:
        self.assertRaisesRegex(Failure, "status 1: oops", self.python, "raise SystemExit('oops')")
        self.assertRaisesRegex(Failure, "Terminated", self.python, "os.kill(os.getpid(), 15)")

    def test_checksums_wrap_at_64_bits(self) -> None:
        answer = read_answer('{"checksum": 7, "seconds": 2, "bytes": 3}', ["bytes"], 2**64 + 7)
        self.assertEqual(answer, {"seconds": 2, "bytes": 3})

    def test_a_bad_answer_is_a_failure(self) -> None:
        for output, why in [
            (f'{{"checksum": {2**63 + 1}, "seconds": 1}}', "wrong checksum"),
            (f'{{"checksum": {2**63}, "seconds": 0}}', "not positive"),
            ('{"seconds": 1}', "lacks 'checksum'"),
            ("hello", "not an answer"),
            ("[]", "not an answer"),
        ]:
            self.assertRaisesRegex(Failure, why, read_answer, output, [], 2**63)
