"""Phones: an optional second way to reach a carer."""

from functools import partial

from nightbell.control.protocol import Status
from nightbell.phones.trial import send_test
from nightbell_tui.setup.rows import Item
from nightbell_tui.setup.step import Progress, Step


class PhonesStep(Step):
    TITLE = "Phones"
    PURPOSE = (
        "Calls and faults can also go to a carer's phone, and a heartbeat can report a dead PC. "
        "A phone is not a reliable alarm, so this never replaces the relay."
    )
    OPTIONAL = True

    def progress(self, status: Status) -> Progress:
        if not self.settings.notify.is_on:
            return "todo", "Optional. No phone is told."
        if failed := [fault for fault in status.faults if fault.fault == "notify_failed"]:
            return "warning", f"{failed[0].detail}."
        return "done", "No delivery has failed."

    def items(self, width: int) -> list[Item]:
        notify = self.settings.notify
        return [
            self.setting_item("notify.urls", f"{len(notify.urls)} (hidden)"),
            self.setting_item("notify.bed", notify.bed),
            self.setting_item("notify.heartbeat_url", "hidden" if notify.heartbeat_url else "none"),
            Item(
                "More",
                "a second list, and a morning note",
                "Who is told when nobody answers, and a note of the night's near misses.",
                partial(self.site.edit, "Messages to phones", "notify"),
            ),
            Item("Send a test", "", "It sounds on every phone, as a call would.", self._test),
        ]

    def _test(self) -> None:
        def tell(problems: dict[str, str | None]) -> None:
            failed = "; ".join(f"{name}: {why}" for name, why in problems.items() if why)
            self.host.say(failed or "Sent. Check that each phone sounded.", is_error=bool(failed))

        self.host.work(partial(send_test, self.settings), tell)
