"""What people did at the bedside, from the log, as commands to a replay.

Changes of policy, by the schedule or by hand, need none: each recorded file names its policy.
"""

from collections.abc import Callable
from functools import partial

from nightbell.engine.engine import Engine
from nightbell.events import Record
from nightbell.research.replay import Command
from nightbell.signals.recording import Recording
from nightbell.store.home import Home
from nightbell.store.logquery import Query, select, unix_s

EVENTS = ("rehearsal.changed", "silence.changed", "call.vetoed", "command")
LONGEST_WINDOW_S = 180
PRACTICE_WITHIN_S = 15
"""A window that opens this soon after the command is that practice."""


def _mark_machine(pace_per_min: float, lasted_s: float, engine: Engine) -> None:
    engine.pipeline.listener.mark_machine(pace_per_min, lasted_s)


def _silence(duration_s: float, engine: Engine) -> None:
    engine.fault_board.silence(min(duration_s, engine.config.settings.faults.longest_silence_s))


def _action(record: Record, is_practice: bool) -> Callable[[Engine], object] | None:
    match record["event"], record.get("state") or record.get("reason"):
        case "silence.changed", _:
            return partial(_silence, record["duration_s"])
        case "rehearsal.changed", "open":
            return partial(
                Engine.open_test_window, duration_s=LONGEST_WINDOW_S, practice=is_practice
            )
        case "rehearsal.changed", "expired":
            return Engine.end_test_window
        case "call.vetoed", "marked":
            return partial(_mark_machine, record["pace_per_min"], record["lasted_s"])
    return None


def commands_during(home: Home, recording: Recording) -> list[Command]:
    """Placed by the computer's clock, so to within a second for a source in real time."""
    if (start_unix_s := recording.start_unix_s) is None:
        return []
    first_s, rate_hz = recording.runs[0][1] / recording.stream.rate_hz, recording.stream.rate_hz
    end_unix_s = start_unix_s + recording.end_sample / rate_hz - first_s
    commands, practised_unix_s = [], 0.0
    for record in select(home, Query(start_unix_s, end_unix_s, EVENTS)):
        if record.get("command") == "call.practise":
            practised_unix_s = unix_s(record)
        elif act := _action(record, unix_s(record) - practised_unix_s < PRACTICE_WITHIN_S):
            commands.append(Command(first_s + unix_s(record) - start_unix_s, act))
    return commands
