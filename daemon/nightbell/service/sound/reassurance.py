"""What the person is told while they wait for a carer. No I/O."""

from collections import deque
from math import inf

from nightbell.engine.calls import LastCall
from nightbell.engine.settings import Settings
from nightbell.events import NOT_THE_PERSON, CallAcknowledged, CallPlaced, Event

REMINDERS = 10
"""A carer may have come and forgotten the key, and the person must then be able to sleep."""
SAME_PRESS_S = 2
"""One press acknowledges every open call, and the person hears of it once."""


def _acknowledges_calls(settings: Settings) -> bool:
    call, waits = settings.call, settings.relay.ack_input or settings.notify.escalate_urls
    return bool(call.acknowledged_here or call.mode == "hold" or call.repeats or waits)


class Reassurance:
    def __init__(self) -> None:
        self._not_theirs: deque[str] = deque(maxlen=20)
        self._call_id: str | None = None
        self._every_s = self._due_s = inf
        self._left = 0
        self._acknowledged_s = -inf

    def follow(self, call: LastCall | None, settings: Settings, now_s: float) -> None:
        call_id = call.call_id if call and _acknowledges_calls(settings) else None
        self._every_s = settings.call.repeat_after_s
        if call_id != self._call_id:
            self._call_id, self._due_s = call_id, now_s + self._every_s
            self._left = REMINDERS if call_id else 0

    def phrase_for(self, event: Event, now_s: float) -> str | None:
        if isinstance(event, CallPlaced) and event.cause in NOT_THE_PERSON:
            self._not_theirs.append(event.call_id)
        if not isinstance(event, CallAcknowledged) or event.call_id in self._not_theirs:
            return None
        before_s, self._acknowledged_s, self._left = self._acknowledged_s, now_s, 0
        return "coming" if now_s - before_s > SAME_PRESS_S else None

    def reminder(self, now_s: float) -> str | None:
        if not self._left or now_s < self._due_s:
            return None
        self._left, self._due_s = self._left - 1, now_s + self._every_s
        return "still-ringing"
