"""What a fibre waits for. The function for an arm says what its describe() does."""

from __future__ import annotations

import re
from typing import Callable, Iterator

from .caches import for_the_program
from .channels import channel_phrase
from .fibres import census, fibre_title
from .frames import source_location
from .layouts import Layout, Missing, class_defining, enumerator, layout, type_name, wait_mode
from .memory import number_at, printable, quoted, string_at, string_view_at
from .threads import Run

MOST_ARMS = 12
NEVER = 2**63 - 1


def transfer_phrase(core: int, mode: int) -> str:
    return ("read " if mode & wait_mode("reads") else "write ") + channel_phrase(core)


def channel_arm(arm: Layout, at: int) -> Iterator[str]:
    if arm.get(at, "waiter_.queued_"):
        yield transfer_phrase(arm.get(at, "request_.channel_"), arm.get(at, "waiter_.mode"))


def timer_arm(arm: Layout, at: int) -> Iterator[str]:
    yield "reach a deadline" + (" that never comes" if arm.get(at, "deadline_") == NEVER else "")


def optional_timer(arm: Layout, at: int) -> Iterator[str]:
    if arm.get(at, "deadline_") != NEVER:
        yield from timer_arm(arm, at)


def end_arm(arm: Layout, at: int) -> Iterator[str]:
    kind = enumerator("wait_kind", arm.get(at, "kind_"))
    name = string_view_at(arm.at(at, "name_"))
    if kind == "join":
        yield "join " + fibre_title(arm.get(at, "subject_"))
    elif kind == "children":
        yield "join its children"
    else:
        yield name


def bell_arm(arm: Layout, at: int) -> Iterator[str]:
    if value_type := arm.get(at, "type_"):
        name = quoted(string_view_at(arm.at(at, "name_")))
        kind = enumerator("wait_kind", arm.get(at, "kind_"))
        yield f"{kind} channel<{type_name(value_type)}>{name}"
    else:
        yield from end_arm(arm, at)


def permit_arm(arm: Layout, at: int) -> Iterator[str]:
    store, stores = arm.get(at, "store_"), layout("permit_store")
    label = stores.get(store, "name_")
    name = quoted(string_at(label) if label else "")
    mutex = class_defining("describe", number_at(store))
    if mutex and "holder_" in mutex.members:
        holder = mutex.get(store, "holder_")
        site = source_location(mutex.get(store, "site_")).site
        who = "a fibre" if holder else "a plain thread"
        who = f"fibre {census().ids[holder]}" if holder in census().ids else who
        yield f"lock mutex{name}, held by {who} (locked at {site})"
    else:
        count = stores.get(store, "count_")
        yield f"acquire semaphore{name} ({count - stores.get(store, 'free_')} of {count} taken)"


def descriptor_wait(arm: Layout, at: int) -> Iterator[str]:
    name = string_at(layout("open_file").at(arm.get(at, "file_"), "name"))
    yield f"{string_view_at(arm.at(at, 'verb_'))} {name}"


def switched_arm(arm: Layout, at: int) -> Iterator[str]:
    if arm.get(at, "on_"):
        yield from waits_of(arm.bases[0][1], at + arm.bases[0][0])


def arm_list(arm: Layout, at: int) -> Iterator[str]:
    part = Layout(arm.find("parts_")[1].strip_typedefs().template_argument(0))
    each = Layout(part.find("arm")[1])
    for element in arm.elements(at, "parts_"):
        yield from waits_of(each, part.at(element, "arm"))


@for_the_program
def arms_in(wait: Layout) -> list[tuple[int, Layout]]:
    start, arms, _ = wait.find("arms_")
    heads = [(base.type.name or "", start + offset + base.find("_M_head_impl")[0],
              Layout(base.find("_M_head_impl")[1]))
             for offset, base in Layout(arms).bases if base.name == "std::_Head_base"]
    heads.sort(key=lambda head: int(re.findall(r"\d+", head[0])[0]))
    return [(offset, arm) for _, offset, arm in heads]


def first_of(wait: Layout, at: int) -> Iterator[str]:
    for offset, arm in arms_in(wait):
        yield from waits_of(arm, at + offset)


def saying(*phrases: str) -> Callable[[Layout, int], Iterator[str]]:
    return lambda _arm, _at: iter(phrases)


DESCRIBERS = {
    **{each.__name__: each for each in (channel_arm, timer_arm, end_arm, permit_arm,
                                        descriptor_wait, switched_arm, arm_list, first_of)},
    "group::optional_timer": optional_timer,
    "conveyor::bell_arm": bell_arm,
    "otherwise_arm": saying(),
    "absent_arm": saying(),
    "pause_arm": saying("end a hold, or be activated"),
    "queue_arm": saying("use a simulation's queue"),
    "any_state_arm": saying("hear from a process, timer or queue"),
    "clock_arm": saying("see the clock advance"),
}


def waits_of(arm: Layout, at: int) -> Iterator[str]:
    """Goes by the arm's class, or else by the nearest base that is known."""
    for offset, base in [(0, arm), *arm.bases]:
        if base.name in DESCRIBERS:
            return DESCRIBERS[base.name](base, at + offset)
    return iter([f"finish {printable(arm.name)}"])


def wait_phrase(fibre: int) -> str:
    blocker, mode = (layout("fibre").get(fibre, each) for each in ("blocked_on", "mode"))
    if not mode & wait_mode("has_arms"):
        if mode & (wait_mode("reads") | wait_mode("writes")):
            return "waiting to " + transfer_phrase(blocker, mode)
        return "waiting to end a hold, or be activated"
    wait = class_defining("describe", number_at(blocker))
    if wait is None:
        raise Missing("the code that waits")
    phrases = [phrase for _, phrase in zip(range(MOST_ARMS + 1), waits_of(wait, blocker))]
    phrases[MOST_ARMS:] = ["..."] * (len(phrases) > MOST_ARMS)
    return "waiting to " + " or ".join(phrases)


def fibre_state(fibre: int, running: dict[int, Run | None]) -> str:
    fibres = layout("fibre")
    state = fibres.get(fibre, "state_")
    if fibre in running:
        run = running[fibre]
        phrase = f"running on thread {run.thread.num}" if run else "running"
    elif state & fibres.constant("parked") and not state & fibres.constant("claimed"):
        try:
            phrase = wait_phrase(fibre)
        except Missing as error:
            phrase = f"waiting (there is no debug information for {error.what}; compile with -g)"
    else:
        phrase = "ready"
    return ("cancelled, " if state & fibres.constant("cancel") else "") + phrase
