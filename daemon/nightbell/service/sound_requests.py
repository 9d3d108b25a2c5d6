"""The requests that need the person's ears: a calibration, a practice and a pick."""

from nightbell.control.protocol import PRACTICE_S, Pick
from nightbell.decoders.yes_no_model import YesNoSettings
from nightbell.engine.engine import Engine
from nightbell.engine.ways import movement_of
from nightbell.service.child import Done
from nightbell.service.sound.link import SoundLink
from nightbell.service.support.link import SupportLink

_NEEDS = {"idle": "counts", "yes-no": "voltage"}


class SoundRequests:
    def __init__(self, engine: Engine, sound: SoundLink, support: SupportLink) -> None:
        self._engine, self._sound, self._support = engine, sound, support

    @property
    def word_settings(self) -> YesNoSettings:
        """Words can be practised and calibrated under any policy."""
        in_force = self._engine.pipeline.yes_no
        return in_force if in_force.enabled else self._engine.config.policies["yes-no"].yes_no

    def calibrate(
        self,
        done: Done,
        plan: str,
        user: str,
        use: bool,
        invited: bool = False,
        movement: str | None = None,
    ) -> None:
        engine = self._engine
        if not (engine.arrivals.has_signal and (features := engine.pipeline.features)):
            raise ValueError("There is no signal to calibrate on. Start the amplifier.")
        if (kind := _NEEDS.get(plan, features.stream.kind)) != features.stream.kind:
            raise ValueError(f"Calibrating {plan} needs {kind}; the stream is {features.stream}.")
        movement = movement or movement_of(engine.config, features.stream)
        self._sound.ask(done, "calibrate", self.word_settings, plan, user, use, invited, movement)

    def pick(self, done: Done, request: Pick) -> None:
        if not request.settled:
            self.require_free_to_pick()
        self._sound.ask(done, "pick", request)

    def require_free_to_pick(self) -> None:
        """With the menu open, the movement of a pick would call the nurse."""
        engine = self._engine
        if not engine.arrivals.has_signal:
            raise ValueError("There is no signal to pick with. Start the amplifier.")
        if "menu" in (engine.decoders.day_state() or "") or engine.decoders.in_test_window:
            raise ValueError("The person's menu, a practice or a test is open. Wait for its end.")

    def practise(self, done: Done) -> None:
        """Open the test window, with tones and a score."""

        def open_if_audible(problem: str | None, error: str | None) -> None:
            if problem:
                cure = "Mend [sound] in nightbell.toml, or the speaker."
                error = f"The person could not hear a practice: {problem}. {cure}"
            if not (error := error or self._why_no_practice()):
                self._engine.open_test_window(PRACTICE_S, practice=True)
            done(None, error)

        self._sound.ask(open_if_audible, "check")

    def _why_no_practice(self) -> str | None:
        engine = self._engine
        if not engine.rules.hears_rhythm:
            cure = "Run `nightbell adopt`."
            return f"The rhythm detector cannot ring in policy {engine.policy}. {cure}"
        if not engine.arrivals.has_signal or engine.fault_board.ringing:
            return "The person cannot call now. `nightbell status` says what to mend."
        if engine.decoders.in_test_window:
            return "A practice or a test is already open. Wait for its end."
        if engine.calls.open:
            return "A call is ringing. Answer it first."
        if self._sound.busy or self._support.standing.invited_for_s:
            return "A calibration, a question or a proof is under way. Wait for its end."
        if engine.decoders.may_be_calling:
            return "The person may be calling. Ask them, let them rest a minute, and try again."
        return None
