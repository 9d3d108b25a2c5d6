"""Recordings through the engine, with signal time standing in for the clock."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

from nightbell.engine.engine import Engine
from nightbell.engine.settings import Config
from nightbell.engine.state import Now, State
from nightbell.events import Record
from nightbell.signals.recording import Recording
from nightbell.store.recorder import Context


class Part(NamedTuple):
    """A recording, and what to decode it with."""

    recording: Recording
    config: Config
    stream_id: str
    """Consecutive parts that share it are decoded as one stream."""


def under_policy(config: Config, name: str) -> Config:
    """`config` with one policy in force at every hour, whatever the menu selects."""
    settings = config.settings.model_copy(update={"schedule": {"00:00": name}})
    policy = config.policies[name]
    unprompted = policy.yes_no.model_copy(update={"ask_nurse_at": ()})  # A file cannot be asked.
    policies = {name: policy.model_copy(update={"yes_no": unprompted})}
    return replace(config, settings=settings, policies=policies)


def as_recorded(config: Config, context: Context) -> Config:
    """`config` with the policy and calibrations that were in force for a recording."""
    settings = config.settings.model_copy(update={"signal": context.signal})
    recorded = Config(settings, {context.policy_name: context.policy}, context.calibrations)
    return under_policy(recorded, context.policy_name)


def replay(
    parts: Sequence[Part], advance: Callable[[float], object] = lambda _: None
) -> Iterator[Record]:
    """Events, each with the `file` that it came from. `advance` is told of seconds done."""
    engine, stream_id = None, None
    for (recording, config, part_of), following in zip_longest(parts, parts[1:]):
        rate_hz = recording.stream.rate_hz
        start_s = recording.runs[0][1] / rate_hz
        zero_unix_s = (recording.start_unix_s or start_s) - start_s
        if engine and part_of == stream_id:
            engine.configure(config)
        else:
            engine = Engine(config, Now(zero_unix_s + start_s, start_s), State())
        stream_id = part_of
        goes_on = following and following.stream_id == part_of
        for block in recording.blocks():
            end_s = block.end_sample / rate_hz
            engine.feed(block, end_s)
            if block.end_sample == recording.end_sample and not goes_on:
                engine.end_signal()
            at_s = block.first_sample / rate_hz
            engine.tick(Now(zero_unix_s + end_s, end_s))
            engine.calls.open.clear()  # There is no relay to complete them.
            for event in engine.drain():
                is_fault_call = getattr(event, "cause", None) == "fault"
                at_s = getattr(event, "t_s", None) or (end_s if is_fault_call else at_s)
                yield event.record(zero_unix_s + at_s) | {"file": recording.name}
            advance(len(block.samples) / rate_hz)
