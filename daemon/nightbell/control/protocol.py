"""What travels on the control and event sockets. See docs/formats.md."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, TypeAdapter, model_validator

from nightbell.common.model import Model
from nightbell.decoders.calibration import CalibrationKind
from nightbell.events import Topic
from nightbell.store.home import Home

MAX_REQUEST_BYTES = 1 << 20
EVENT_TOPIC, TRACE_TOPIC = b"event", b"trace"
PRACTICE_S = 180
MASKED = "A machine keeps the person's own pace, and may hide a call. Stop it, or check often."
Readiness = Literal["cannot", "simulated", "unproven", "proven"]


@contextmanager
def address(home: Home, socket: str) -> Iterator[str]:
    """An ipc path has at most 107 bytes, so the folder is reached through a descriptor."""
    folder = os.open(home.sockets, os.O_PATH)
    try:
        yield f"ipc:///proc/self/fd/{folder}/{socket}"
    finally:
        os.close(folder)


class GetStatus(Model):
    command: Literal["status"] = "status"


class SetMode(Model):
    command: Literal["mode"] = "mode"
    policy: str | None
    """None returns to the schedule."""


class Reload(Model):
    command: Literal["reload"] = "reload"


class PlaceTestCall(Model):
    command: Literal["call.test"] = "call.test"


class Prove(Model):
    command: Literal["call.prove"] = "call.prove"


class Practise(Model):
    command: Literal["call.practise"] = "call.practise"


class Acknowledge(Model):
    command: Literal["call.ack"] = "call.ack"


class Silence(Model):
    command: Literal["silence"] = "silence"
    duration_s: float


class Wake(Model):
    command: Literal["wake"] = "wake"


class Calibrate(Model):
    command: Literal["calibrate"] = "calibrate"
    plan: str
    use: bool = True
    """False keeps the result as a draft."""
    movement: str | None = None
    """For the night: what the person is asked to move. None keeps what they are taught now."""


class CancelCalibration(Model):
    command: Literal["calibrate.cancel"] = "calibrate.cancel"


class UseCalibration(Model):
    command: Literal["calibration.use"] = "calibration.use"
    kind: CalibrationKind
    number: int | None
    """None rolls back, and 0 goes back to the defaults."""


class Edit(Model):
    command: Literal["settings.edit"] = "settings.edit"
    file: str
    based_on: str
    """The text that the editor saw. If the file now differs, the edit is refused."""
    changes: dict[str, Any]


class Adopt(Model):
    command: Literal["settings.adopt"] = "settings.adopt"
    based_on: dict[str, str]
    """The text of each settings file, as the user saw it."""
    night_rhythm: bool = False


class Undo(Model):
    command: Literal["settings.undo"] = "settings.undo"


class Ask(Model):
    command: Literal["ask"] = "ask"
    question: str | None = Field(max_length=500)
    """None asks one whose answer is known."""
    by_movement: bool = False


class Pick(Model):
    command: Literal["pick"] = "pick"
    items: list[Annotated[str, Field(min_length=1, max_length=100)]] = Field(
        min_length=1, max_length=40
    )
    say_first: list[str] = Field(default=[], max_length=200)
    topic: Topic | None = None
    about: str | None = Field(default=None, max_length=500)
    settled: bool = False
    """The first item was chosen in another way, and is only said back, shown and logged."""


class StopPick(Model):
    command: Literal["pick.stop"] = "pick.stop"


class Familiarise(Model):
    command: Literal["familiarise"] = "familiarise"


class CheckSound(Model):
    command: Literal["sound.check"] = "sound.check"


class ListOutputs(Model):
    command: Literal["sound.outputs"] = "sound.outputs"


class PlayPhrase(Model):
    command: Literal["sound.play"] = "sound.play"


class GetChannels(Model):
    command: Literal["channels"] = "channels"


class ReportDelivery(Model):
    command: Literal["notify.report"] = "notify.report"
    problem: str | None = Field(max_length=5000)
    """What the notifier cannot deliver. None says that it runs, and all is well."""


_OfState = GetStatus | GetChannels | ReportDelivery
_OfCalls = PlaceTestCall | Prove | Practise | Acknowledge | Silence
_OfSettings = SetMode | Wake | Reload | Edit | Adopt | Undo
_OfCalibrations = Calibrate | CancelCalibration | UseCalibration
_OfSound = Ask | Pick | StopPick | Familiarise | CheckSound | ListOutputs | PlayPhrase
Request = _OfState | _OfCalls | _OfSettings | _OfCalibrations | _OfSound
REQUESTS: TypeAdapter[Request] = TypeAdapter(Annotated[Request, Field(discriminator="command")])


class Reply(BaseModel):
    ok: bool
    result: Any = None
    error: str | None = None


class FaultStatus(BaseModel):
    fault: str
    message: str
    next_step: str
    rings: bool
    detail: str


class CallStatus(BaseModel):
    call_id: str
    cause: str
    state: Literal["waiting", "ringing", "repeating"]
    failed: bool = False
    """Whether the relay has refused it, and not taken it since."""


class LastCallStatus(BaseModel):
    call_id: str
    cause: str
    age_s: float
    waited_s: float = 0
    """The time since the first call that nobody has acknowledged, which may be an earlier one."""


class StreamStatus(BaseModel):
    kind: str
    rate_hz: float
    t_s: float
    channels: dict[str, str]
    """Each channel's state: `good`, `flat`, `railed`, `frozen`, `invalid` or `hum`."""
    decoded: list[str] = []
    """The channels that the call decoders read."""
    simulated: bool = False


class CalibrationStatus(BaseModel):
    number: int
    age_s: float


class CalibratingStatus(BaseModel):
    kind: str
    step: str
    user: str


class ChoiceStatus(BaseModel):
    choice_id: str
    topic: Topic | None
    about: str | None
    is_open: bool
    item: str | None
    """What is on offer while it is open, and then what was picked."""
    at_unix_s: float


class WayStatus(BaseModel):
    way: Literal["rhythm", "hold", "answer"]
    words: str
    proven: bool
    chance: float | None


class Status(BaseModel):
    policy: str
    faults: list[FaultStatus]
    can_call: bool
    how_to_call: list[str]
    policies: list[str]
    overridden: bool
    next_policy: str
    next_switch_unix_s: float
    now_unix_s: float
    timezone: str
    schedule: dict[str, str]
    silenced_for_s: float
    relay: str
    calls: list[CallStatus]
    stream: StreamStatus | None
    bad_messages: int
    calibrations: dict[str, CalibrationStatus]
    calibrating: CalibratingStatus | None
    day_state: str | None
    """`clicks on`, `idle`, `standby`, or `menu: ITEM`."""
    question: str | None
    checks: list[bool]
    answers_suspended: bool
    sleeping_in: bool
    rehearsing: bool
    """In the evening's test window or a practice, the first call does not ring."""
    progress: dict[str, float]
    """By decoder, from 0 to 1 toward a call."""
    pid: int
    version: str
    readiness: Readiness = "unproven"
    """The first that applies. Only `proven`, with a `call_chance` of 0.8, may be shown in green."""
    readiness_reason: str = ""
    proving_for_s: float = 0
    """How long the person is still invited to prove their call."""
    policy_rings: bool | None = None
    """Whether a clear simulated call rings under the policy in force. None: not yet tried."""
    warnings: list[str] = []
    """What a technician should mend, though it is no fault."""
    sound_problem: str | None = None
    """Why the person hears nothing, as far as the daemon knows without trying."""
    unanswered: LastCallStatus | None = None
    """The person's newest call that rang, until someone acknowledges it."""
    fault_rings_in_s: float | None = None
    """While the person cannot call and faults are not silenced: the time to the next ring."""
    fault_has_rung: bool = False
    """Whether the person has been unable to call for long enough to ring."""
    choice: ChoiceStatus | None = None
    """The choice that the person is making, or else their last."""
    takes_questions: bool = True
    """Whether the policy in force can ask a yes/no question."""
    call_chance: float | None = None
    """The chance that an attempt rings within three minutes, in the best proven way, if known."""
    ways: list[WayStatus] = []
    """The ways to call that the policy in force offers."""
    movement: str = ""
    practices: int = 0
    """How many practices are among the attempts that the chance rests on."""
    nurse_offered_at: list[str] = []
    """The local times at which the person is asked whether they need the nurse."""

    @model_validator(mode="before")
    @classmethod
    def _from_older_daemon(cls, given: Any) -> Any:
        """Release 0.1.0 sends no readiness, and keeps running until an upgrade restarts it."""
        if not isinstance(given, dict) or "readiness" in given:
            return given
        if not given.get("can_call"):
            readiness, reason = "cannot", "there is a fault, or no signal"
        elif str(given.get("relay")).startswith("virtual"):
            readiness, reason = "simulated", "the virtual relay rings nobody"
        else:
            readiness, reason = "unproven", "this daemon is too old to keep a proof; restart it"
        return given | {"readiness": readiness, "readiness_reason": reason}
