"""What may be remembered, and for how long."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, Callable, TypeVar, cast

import gdb

Function = TypeVar("Function", bound=Callable[..., Any])


def cached_until(*events: Any) -> Callable[[Function], Function]:
    """Makes a decorator that keeps a function's results until one of gdb's events."""
    def decorate(function: Function) -> Function:
        keeper: Any = lru_cache(maxsize=16384)(function)
        for event in events:
            event.connect(lambda *_: keeper.cache_clear())
        return cast(Function, keeper)
    return decorate


NEW_PROGRAM = (gdb.events.new_objfile, gdb.events.clear_objfiles, gdb.events.exited)
for_the_program = cached_until(*NEW_PROGRAM)
until_it_runs = cached_until(*NEW_PROGRAM, gdb.events.cont, gdb.events.inferior_call,
                             gdb.events.memory_changed, gdb.events.before_prompt)
