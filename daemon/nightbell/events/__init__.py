"""Every event that Nightbell logs or publishes. The docstrings are the reference."""

from typing import Any, Literal

from nightbell.events.base import EVENT_TYPES as EVENT_TYPES
from nightbell.events.base import FORMAT_VERSION as FORMAT_VERSION
from nightbell.events.base import Event as Event
from nightbell.events.base import Level as Level
from nightbell.events.base import Record as Record

Cause = Literal["sequence", "rhythm", "escape", "answer", "fault", "test"]
NEAR_MISSES = ("call.near_miss", "call.vetoed")
"""The events that may stand for a call that did not ring."""
MARK_FAILED = "No machine was taken out for the call marked false. If one rings, mark its new call."
NOT_THE_PERSON: tuple[Cause, ...] = ("fault", "test")
"""The causes of a call that the person did not make."""
MenuItem = Literal["nurse", "night", "day", "standby", "back"]
Topic = Literal["need", "answer", "spelling"]


class DaemonStarted(Event, name="daemon.started"):
    """The daemon is ready."""

    version: str
    pid: int


class DaemonStopped(Event, name="daemon.stopped", level="warning"):
    """The daemon was told to stop."""


class DaemonDied(Event, name="daemon.died", level="error"):
    """The daemon crashed, hung or was killed. `result` is systemd's word for it."""

    result: str


class Notice(Event, name="notice"):
    """Something worth knowing that is not a fault."""

    message: str


class CommandGiven(Event, name="command"):
    """A Unix user gave a command on the control socket."""

    command: str
    user: str
    arguments: dict[str, Any]


class SettingsLoaded(Event, name="settings.loaded"):
    """Changed settings files were taken into use."""

    files: list[str]


class SettingsEdited(Event, name="settings.edited"):
    """A user changed a settings file through the daemon, or undid such a change."""

    file: str
    user: str
    diff: list[str]
    undo: bool


class PolicyChanged(Event, name="policy.changed"):
    """A policy takes over."""

    policy: str
    reason: Literal["schedule", "override", "person", "edit"]


class CalibrationChanged(Event, name="calibration.changed"):
    """Another calibration is in use. Number 0 means none."""

    kind: str
    number: int


class CalibrationCue(Event, name="calibration.cue"):
    """What the person is asked to do next in a live calibration."""

    kind: str
    cue: str
    duration_s: float
    remaining_s: float
    movement: str | None = None


class CalibrationFinished(Event, name="calibration.finished"):
    """A live calibration ended. `number` is its place in the history, if it was good enough."""

    kind: str
    summary: list[str]
    number: int | None = None


class StreamStarted(Event, name="stream.started"):
    """The first block of a stream arrived, or the source restarted."""

    kind: str
    rate_hz: float
    channel_count: int
    t_s: float


class ChannelsChanged(Event, name="channels.changed"):
    """Other channels are decoded from now on. An empty list means that none is left."""

    channels: list[str]
    t_s: float


class Click(Event, name="click"):
    """A brief attempted movement. Communication software takes only those `to` the switch."""

    t_s: float
    to: Literal["switch", "menu"] = "switch"


class Escape(Event, name="escape"):
    """A held attempted movement."""

    t_s: float


class MenuOffered(Event, name="menu.offered"):
    """A click would now select this item."""

    item: MenuItem
    t_s: float


class MenuClosed(Event, name="menu.closed"):
    """The menu closed: on a selection, or without one when it timed out."""

    t_s: float
    selected: MenuItem | None = None


class StandbyChanged(Event, name="standby.changed"):
    """In standby, clicks are muted until the next escape."""

    standby: bool
    t_s: float


class IdleChanged(Event, name="idle.changed"):
    """The idle switch flips. It starts idle."""

    state: Literal["active", "idle"]
    t_s: float


class SequenceEvent(Event, name="sequence.event"):
    """One rebound; `count` is the length of the well-timed run that it ends."""

    t_s: float
    count: int


class SequenceVetoed(Event, name="sequence.vetoed", level="warning"):
    """The run was long enough to call, but power varied by `sd`, which is over `max_sd`."""

    t_s: float
    sd: float


class QuestionAsked(Event, name="question.asked"):
    """Yes and no are about to be played, to be attended to or picked `by` a movement. A `check`
    has an `expected` answer."""

    question_id: str
    question: str
    purpose: Literal["open", "check", "nurse"]
    expected: str | None = None
    attempt: int = 1
    by: Literal["movement"] | None = None


class QuestionFailed(Event, name="question.failed", level="warning"):
    """No block was played for this question."""

    question_id: str
    reason: str


class Answer(Event, name="answer"):
    """Exactly one for each yes/no block, with the samples that it came from."""

    answer: Literal["yes", "no", "unclear"]
    p_yes: float
    t_s: float
    first_sample: int
    last_sample: int
    reason: str | None = None
    question_id: str | None = None
    question: str | None = None
    expected: str | None = None
    asked_again: bool = False


class ChecksChanged(Event, name="checks.changed"):
    """The running score of questions with a known answer."""

    right: int
    count: int
    suspended: bool


class PickOffered(Event, name="pick.offered"):
    """This item begins to be said. A movement now picks it."""

    item: str
    t_s: float


class Picked(Event, name="picked"):
    """Exactly one for each choice. `item` is null if nothing was picked, and `p` is the chance that
    this is right. A need has the `call_id` of the call before it. `about` is the need that a second
    level belongs to, the question, or the text so far."""

    item: str | None
    p: float
    t_s: float
    reason: str | None = None
    choice_id: str | None = None
    topic: Topic | None = None
    about: str | None = None
    call_id: str | None = None

    def record(self, unix_s: float) -> Record:
        return super().record(unix_s) | {"item": self.item}


class CallRequested(Event, name="call.requested", level="warning"):
    """The person, a fault or a test asks for the relay."""

    cause: Cause
    call_id: str = ""
    t_s: float | None = None
    detail: str | None = None
    pace_per_min: float | None = None
    under_way_s: float | None = None


class CallNearlyMade(Event, name="call.near_miss", level="warning"):
    """The rhythm's evidence reached this `share` of the limit that rings, and faded. It grew for
    `lasted_s`, and was at its best `ago_s` before this event. Nothing rang."""

    share: float
    lasted_s: float
    ago_s: float
    t_s: float


class CallVetoed(Event, name="call.vetoed", level="warning"):
    """A rhythm would have rung, but was put down to a `machine`, lay at a `pace` that does not
    call, or was `marked` as false by a carer. It had gone on for at least `lasted_s`. Each stretch
    of it is logged once."""

    reason: Literal["machine", "pace", "marked"]
    pace_per_min: float
    lasted_s: float
    t_s: float


class CallShadowed(Event, name="call.shadow"):
    """A decoder in shadow would have called. Nothing rang."""

    cause: Cause
    t_s: float


class NightWoke(Event, name="night.woke"):
    """The night call woke the system. A click now calls, and so does keeping going."""

    cause: Cause
    t_s: float


class TestWindowChanged(Event, name="rehearsal.changed"):
    """The test window, in which the first detection does not ring. A practice ends with a `score`,
    from 0 (as at rest) to 100 (heard), `took_s` after it opened."""

    state: Literal["open", "passed", "expired"]
    t_s: float | None = None
    score: int | None = None
    took_s: float | None = None


class SleepInChanged(Event, name="sleep_in.changed"):
    """Whether the day decoders wait, with the night call armed, for someone to wake them."""

    asleep: bool


class CallResumed(Event, name="call.resumed", level="warning"):
    """A call that was open when the daemon last ran is taken up again."""

    cause: Cause
    call_id: str


class CallPlaced(Event, name="call.placed", level="warning"):
    """The relay took the call. `confirmed` says whether the board read its state back."""

    cause: Cause
    call_id: str
    confirmed: bool
    ring: int


class CallFailed(Event, name="call.failed", level="error"):
    """The relay did not take the call. It is retried until it does."""

    cause: Cause
    call_id: str
    detail: str


class CallAcknowledged(Event, name="call.acknowledged"):
    """A user, or the board's input, acknowledged the call."""

    call_id: str
    user: str


class CallCompleted(Event, name="call.completed"):
    """The call is over, and will not be placed again."""

    call_id: str


class CallLabelled(Event, name="night.call_labelled"):
    """A carer says whether a call was meant. The newest label counts."""

    call_id: str
    intended: bool
    user: str
    note: str | None = None


class ProofChanged(Event, name="proof.changed"):
    """Whether a call by the person has shown that this set-up hears them. An invitation that
    brought no call has `expired`; a proof that no longer counts has `lapsed`."""

    state: Literal["invited", "proven", "expired", "lapsed"]
    call_id: str | None = None
    reason: str | None = None


class WordsChanged(Event, name="words.changed", level="warning"):
    """The night's call is taught in new `words`, and the person is told them."""

    words: str
    movement: str
    breaths_per_spell: int
    then_click: bool


class NightLogged(Event, name="night.logged"):
    """A carer asked in the morning how many calls were missed. `night` is the evening's date."""

    night: str
    missed: int
    user: str
    note: str | None = None


class FaultRaised(Event, name="fault.raised", level="error"):
    """Something is wrong. `rings` says whether it leaves the person unable to call."""

    fault: str
    message: str
    next_step: str
    rings: bool
    detail: str | None = None
    t_s: float | None = None


class FaultCleared(Event, name="fault.cleared"):
    """The fault is gone."""

    fault: str
    t_s: float | None = None


class SilenceChanged(Event, name="silence.changed", level="warning"):
    """Fault ringing is silenced for `duration_s`; 0 ends the silence."""

    duration_s: float
