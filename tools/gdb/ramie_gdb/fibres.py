"""Finds every live fibre, by way of the directory of executors, and gives each an id."""

from __future__ import annotations

from functools import cached_property
from typing import Iterable, NamedTuple

import gdb

from .caches import until_it_runs
from .layouts import check_library, layout, variable
from .memory import number_at, quoted, string_at
from .threads import Run, run_of


class Executor(NamedTuple):
    title: str
    workers: list[int]
    fibres: list[int]  # the oldest first, for each worker


class Census:
    """Every live fibre, while the program stands still."""

    # A fibre keeps its id from one stop to the next, for as long as the process lasts.
    process = (0, 0)
    ids: dict[int, int] = {}
    last_id = 0

    def __init__(self) -> None:
        check_library()
        inferior = gdb.selected_inferior()
        if not inferior.threads():
            raise gdb.GdbError("ramie: there is no process; run the program, or load a core file.")
        self.executors: list[Executor] = []
        seen, executor = set(), int(variable("directory::newest"))
        while executor and executor not in seen:
            seen.add(executor)
            self.executors.append(self.survey(executor))
            executor = layout("executor").get(executor, "older_")
        self.executors.reverse()

        if Census.process != (inferior.num, inferior.pid):
            Census.process, Census.ids, Census.last_id = (inferior.num, inferior.pid), {}, 0
        former, Census.ids = Census.ids, {}
        for each in self.executors:
            for fibre in each.fibres:
                Census.last_id += fibre not in former
                Census.ids[fibre] = former.get(fibre, Census.last_id)

    def survey(self, executor: int) -> Executor:
        executors = layout("executor")
        workers = [layout("shift").at(number_at(each), "self")
                   for each in executors.elements(executor, "shifts_")]
        registries = [layout("worker").at(each, "fibres_") for each in workers]
        registries.append(executors.at(executor, "from_outside_"))
        number, is_pool = divmod(executors.get(executor, "parts_.id"), 4)
        title = f"{'pool' if is_pool else 'scheduler'} {number}"
        return Executor(title, workers, [f for each in registries for f in self.members(each)])

    @staticmethod
    def members(registry: int) -> Iterable[int]:
        """The chain of `older` links is whole at every instruction, unless memory is damaged."""
        ends = layout("registry").at(registry, "ends_")
        link = layout("fibre").at(0, "registration.older")
        found: dict[int, None] = {}
        try:
            older = number_at(ends + link, signed=True)
            while (fibre := abs(older)) != ends:  # the collector's build negates them
                older = number_at(fibre + link, signed=True)
                if fibre in found:
                    raise gdb.MemoryError("it runs in a circle")
                found[fibre] = None
        except gdb.MemoryError as error:
            print(f"ramie: a list of fibres is damaged, so some are left out: {error}")
        return reversed(found)

    @cached_property
    def busy(self) -> dict[int, int]:
        """The fibre of each worker that has one."""
        return {worker: fibre for each in self.executors for worker in each.workers
                if (fibre := layout("worker").get(worker, "running_"))}

    @cached_property
    def running(self) -> dict[int, Run | None]:
        """A fibre that is inside a nested run() has lent its thread to another."""
        runs = {run.worker: run for run in map(run_of, gdb.selected_inferior().threads()) if run}
        return {runs[worker].fibre if worker in runs else fibre: runs.get(worker)
                for worker, fibre in self.busy.items()}

    def current(self) -> int | None:
        return next((fibre for fibre, run in self.running.items()
                     if run and run.thread is gdb.selected_thread() and fibre in self.ids), None)


@until_it_runs
def census() -> Census:
    return Census()


def fibre_name(fibre: int) -> str:
    fibres, extended, identity = layout("fibre"), layout("extended_fibre"), layout("identity")
    if not fibres.get(fibre, "life") & fibres.constant("extended"):
        return ""
    whole = fibre - (extended.at(0, "life") - fibres.at(0, "life"))  # it has a vtable in front
    known_by = extended.get(whole, "own_")
    if fibre in census().ids:  # or else its parent's identity may be gone
        served = extended.get(whole, "serves")
        known_by = served if served and identity.get(served, "names_children") else known_by
    return string_at(identity.at(known_by, "name")) if known_by else ""


def fibre_title(fibre: int) -> str:
    number = f" {census().ids[fibre]}" if fibre in census().ids else ""
    known_by = number + quoted(fibre_name(fibre))
    return f"fibre{known_by}" if known_by else "a fibre"
