#!/usr/bin/python3
"""Runs tools/gdb/ramie.py in a real gdb, on subject.cc as a process and as a core file."""

import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

SUBJECT = "tests/gdb/subject"
SOURCE = Path(SUBJECT + ".cc")
DIVIDER = "=== next ==="


def gdb(arguments: list[str], *commands: str) -> list[str]:
    """Gives what each command prints, errors included."""
    words = ["gdb", "-nx", "-batch", "-iex", "set debuginfod enabled off"]
    words += ["-x", "tools/gdb/ramie.py"]
    for command in commands:
        words += ["-ex", f"echo {DIVIDER}\\n", "-ex", command]
    said = subprocess.run(words + arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          env={**os.environ, "LC_ALL": "C.UTF-8", "PYTHONDONTWRITEBYTECODE": "1"},
                          encoding="utf-8", timeout=200)
    return said.stdout.split(DIVIDER + "\n")[1:]


def live(scene: str, *commands: str) -> list[str]:
    return gdb(["--args", SUBJECT, scene], "run", *commands)[1:]


def post_mortem(scene: str, *commands: str) -> list[str]:
    if subprocess.run([SUBJECT, "sanitized"]).returncode == 0:
        raise unittest.SkipTest("a sanitizer's core file is too large")
    with tempfile.TemporaryDirectory(dir=os.environ.get("TEST_TMPDIR")) as folder:
        live(scene, f"generate-core-file {folder}/core")
        # As with a core from another machine, gdb cannot find thread-local variables.
        foreign = ["-iex", f"set libthread-db-search-path {folder}"]
        return gdb([*foreign, SUBJECT, f"{folder}/core"], *commands)


def pattern(expected: str) -> str:
    """`@name` stands for the marked line of the source, `...` for part of a line, and a line of
    `...` for any lines. The number of spaces does not matter."""
    source = SOURCE.read_text().splitlines()
    lines = {line.partition("// @")[2]: number for number, line in enumerate(source, 1)}
    whole = ""
    for line in expected.strip().splitlines():
        line = re.sub(r"@([a-z-]+)", lambda mark: f"({SOURCE}:{lines[mark[1]]})", line.strip())
        words = (re.escape(word).replace(re.escape("..."), ".*") for word in line.split())
        whole += r"(.*\n)*?" if line == "..." else " *" + " +".join(words) + "\n"
    return whole


JOBS = 'channel<int> "jobs" (8 readers, 1 writer)'
LAMBDA = f"in wait_in_every_way::lambda ({SOURCE}:...)"

EVERY_FIBRE = rf"""
pool 1: 1 live fibre
  1 "pooled" waiting to read channel<int> (2 readers, 1 writer), in take @take
scheduler 2: 17 live fibres
  2 - waiting to read {JOBS}, in take @take
  3 - waiting to read {JOBS}, in take @take
  4 - waiting to read {JOBS}, in take @take
  5 "stacked" waiting to read {JOBS}, in take @take
  6 "a \"b\"\n\xffé" waiting to write channel<std::string> (1 reader, 2 writers)
  7 "joins" waiting to join fibre 5 "stacked"
  8 "selects" waiting to read {JOBS} or reach a deadline, {LAMBDA}
  9 "any" waiting to read {JOBS} or read {JOBS}, {LAMBDA}
  10 "parent" waiting to join its children
  11 "holds" waiting to reach a deadline that never comes, {LAMBDA}
  12 "locks" waiting to lock mutex "door", held by fibre 11 (locked at {SOURCE}:...)
  13 "acquires" waiting to acquire semaphore (1 of 1 taken)
  14 "subscribes" waiting to read channel<int> "news" (2 readers, 1 writer), in take @take
  15 "reads" waiting to read a pipe, {LAMBDA}
  16 "times" waiting to join its children or reach a deadline
  17 "yields" ready, {LAMBDA}
* 18 "stops" running on thread 1, in stopper, pc 1
"""

WAITS = {
    "info fibres": EVERY_FIBRE,
    "fibre bt 5": f"""
        fibre 5 "stacked", waiting to read {JOBS}
        #0 take @take
        #1 middle @middle, pc 2
        #2 descend @descend, 3 deep""",
    "fibre bt": """
        fibre 18 "stops", running on thread 1
        ...
        #... stopper @stop, pc 1""",
    "output shown->jobs": f"{{out = writer of {JOBS}, in = reader of {JOBS}}}",
    "output shown->full.out":
        "writer of channel<std::string> (1 reader, 2 writers), 1 of 1 buffered",
    "output shown->failed.in":
        "reader of channel<int> (1 reader, 1 writer), 1 of 8 buffered, failed",
    "output shown->no_reader": "empty reader",
    "output shown->coroutine": f"task of take ({SOURCE}:...), not started",
    "output shown->by_hand": "task of middle, not started",
    "output shown->no_task": "empty task",
    "output shown->waiting": f'handle of fibre 5 "stacked", waiting to read {JOBS}',
    "output shown->finished": "handle of a fibre, finished",
    "output shown->cancelled": "handle of a fibre, cancelled",
    "output shown->no_handle": "empty handle",
    "fibre bt 99": "ramie: no live fibre has the id 99. ...",
    "fibre bt -1": "usage: fibre bt [ID], ...",
    "info fibres some": "usage: info fibres [all]",
}

CRASH = {
    "fibre bt": """
        fibre 1, running on thread ...
        #0 load @load
        #1 crash @crash
        #2 middle @middle, pc 2
        #3 descend @descend, 3 deep""",
}


class Gdb(unittest.TestCase):
    def check(self, expected: dict[str, str], said: list[str]) -> None:
        self.assertEqual(len(said), len(expected), said)
        for (command, wanted), text in zip(expected.items(), said):
            with self.subTest(command):
                matches = re.fullmatch(pattern(wanted), text.removesuffix("\n") + "\n")
                self.assertTrue(matches, f"it printed:\n{text}\nin place of:\n{wanted}")

    def test_a_process_shows_each_wait_stack_and_value(self) -> None:
        self.check(WAITS, live("waits", *WAITS))

    def test_a_core_file_shows_the_same(self) -> None:
        self.check(WAITS, post_mortem("waits", *WAITS))

    def test_a_crash_shows_its_line_and_its_callers(self) -> None:
        self.check(CRASH, live("crash", *CRASH))
        self.check(CRASH, post_mortem("crash", *CRASH))

    def test_a_crash_in_a_transfer_belongs_to_the_fibre_that_asked_for_it(self) -> None:
        expected = {"fibre bt": """
            fibre 2 "writer", running on thread 1
            #0 load @load
            ...
            #... crash_in_a_transfer::lambda @send"""}
        self.check(expected, live("transfer", *expected))

    def test_the_selected_thread_and_frame_stay(self) -> None:
        said = live("crash", "up", "frame", "info fibres", "frame", "thread 1", "fibre bt")
        self.assertEqual(said[1], said[3])
        self.assertIn("the current thread is running no fibre", said[5])

    def test_a_damaged_list_or_stack_ends_with_a_message(self) -> None:
        running = "ramie::detail::this_worker->running_"
        expected = {
            "set language c++": "...",
            f"set var *(long*)&{running}->top = 8": "...",
            "info fibres": '...\n* 18 "stops" damaged: Cannot access memory ...',
            f"set var *(void**)&{running}->registration.older = {running}": "...",
            "info fibres all": "ramie: a list of fibres is damaged, ...\n...",
        }
        self.check(expected, live("waits", *expected))

    def test_a_million_fibres_and_a_deep_stack_are_no_trouble(self) -> None:
        expected = {
            "pipe info fibres | sed -n '1,2p; 10002,$p'": """
                scheduler 1: 1000002 live fibres
                  1 "deep" waiting to read ...
                * 1000002 "stops" running ...
                ... and 990001 more fibres; `info fibres all` lists them""",
            "fibre bt 1": "fibre 1 ...\n#0 take @take\n#1 descend @descend, 100000 deep",
        }
        self.check(expected, live("crowd", *expected))

    def test_it_says_what_is_missing(self) -> None:
        stripped = gdb(["--args", SUBJECT + ".stripped", "waits"], "run", "info fibres", "fibre bt")
        for text in stripped[1:]:
            self.assertRegex(text, "no debug information .*\nCompile the ramie library with -g")
        self.assertEqual(len(stripped), 3)
        self.assertIn("there is no process", gdb([SUBJECT], "info fibres")[0])


if __name__ == "__main__":
    unittest.main()
