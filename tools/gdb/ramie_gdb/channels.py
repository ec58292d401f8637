"""What there is to say of a channel, given the address of its channel_core."""

from __future__ import annotations

from typing import Iterator

from .layouts import class_defining, class_name, enumerator, layout
from .memory import counted, number_at, quoted, string_at


def channel_of(core: int) -> int:
    """For a subscriber, that is the broadcast."""
    if not class_name(core).startswith("ramie::detail::subscription<"):
        return core
    subscription = class_defining("source_record", number_at(core))
    return subscription.get(core, "hub_") if subscription else core


def channel_phrase(core: int) -> str:
    core, channel = channel_of(core), layout("channel_core")
    value_type = class_name(core).partition("<")[2][:-1].strip()
    name = ""
    if entry := channel.get(core, "record_") & ~layout("channel_record").constant("verdict_bits"):
        entries = layout("channel_record::entry")
        name = string_at(entries.at(entries.get(entry, "with_name") or entry, "name"))
    ends = (counted(channel.get(core, side + "s_"), side) for side in ("reader", "writer"))
    return f"channel<{value_type}>{quoted(name)} ({', '.join(ends)})"


def channel_state(core: int) -> Iterator[str]:
    channel, buffer, cursor = layout("channel_core"), layout("buffer"), layout("buffer::cursor")
    if channel.get(core, "key_") & channel.constant("buffered_bit"):
        ring = core + channel.type.sizeof
        spacing = buffer.get(ring, "spacing_")
        front, back = (cursor.get(ring + place * spacing, "passed_") for place in (1, 2))
        yield f"{back - front} of {buffer.get(ring, 'capacity_')} buffered"
    record = channel.get(channel_of(core), "record_")
    bits = record & layout("channel_record").constant("verdict_bits")
    verdict = enumerator("detail::channel_record::verdict", bits)
    if verdict not in ("open", "dropped"):
        yield "closed" if verdict == "closed" else "failed"
