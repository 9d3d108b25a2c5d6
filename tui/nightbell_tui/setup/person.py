"""The person: their hours and their breathing, a calibration, and their own call as the proof."""

from datetime import datetime
from functools import partial

from nightbell.control.protocol import Status
from nightbell.store.config import policy_file
from nightbell_tui.host import CALIBRATION_TAB
from nightbell_tui.setup.rows import Item
from nightbell_tui.setup.step import Progress, Step
from nightbell_tui.words import span


class PersonStep(Step):
    TITLE = "The call"
    PURPOSE = (
        "Set the person's hours and breathing rate, and calibrate. Then they make a call of "
        "their own. Only that turns the first line green."
    )

    def progress(self, status: Status) -> Progress:
        if status.proving_for_s:
            return "todo", f"Waiting {span(status.proving_for_s)} for the person's call."
        if status.readiness == "proven":
            return "done", f"Proven: {status.readiness_reason}."
        if status.readiness == "unproven":
            return "todo", "Set the hours, calibrate, and prove the call."
        return "todo", f"No proof yet: {status.readiness_reason}."

    def _paced_policy(self) -> str:
        """The one whose rate the others take, as in `Config.breaths_per_min`."""
        policies = self.site.files.config.policies
        return min(
            self.settings.schedule.values(),
            key=lambda n: (not policies[n].rhythm.breaths_per_min, not policies[n].calls_at_night),
        )

    def _calibrate(self) -> None:
        self.host.action_tab(CALIBRATION_TAB)
        self.host.say("When you have calibrated, 0 returns to Setup.")

    def items(self, width: int) -> list[Item]:
        settings, status, config = self.settings, self.host.status, self.site.files.config
        clock = f", where it is {datetime.now(settings.zone):%H:%M}"
        hours = ", ".join(f"{name} from {at}" for at, name in settings.schedule.items())
        schedule = self.setting_item("schedule", hours)
        schedule.meaning = f"Which policy runs from when. There are: {', '.join(config.policies)}."
        rate, file = config.breaths_per_min, policy_file(self._paced_policy())
        calibrated = ", ".join(status.calibrations) if status else ""
        proven = bool(status and status.readiness == "proven")
        how = f"They {', or '.join(status.how_to_call)}. " if status else ""
        return [
            self.setting_item("timezone", settings.timezone + clock),
            schedule,
            Item(
                "Breathing rate",
                f"{rate:g} a minute" if rate else "not stated",
                "The ventilator's rate, which paces the person's call. Leave it empty if they "
                "breathe by themselves. Every policy that states none takes this one.",
                partial(self.site.edit, "Breathing rate", "rhythm.breaths_per_min", file=file),
            ),
            Item(
                "Calibrate",
                calibrated or "not yet; the call works from defaults",
                "Opens the Calibration tab. Do the night calibration, and the day one for clicks.",
                self._calibrate,
                "done" if calibrated else "todo",
            ),
            Item(
                "Prove the call",
                status.readiness_reason if status and proven else "not proven",
                f"{how}It really rings the ward.",
                self.host.action_prove,
                "done" if proven else "todo",
            ),
        ]
