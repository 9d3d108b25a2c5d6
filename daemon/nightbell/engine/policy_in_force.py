"""Which policy is in force: by the schedule, by an override, or because the person sleeps in."""

from collections.abc import Callable
from typing import Final

from nightbell.engine.policy import Policy
from nightbell.engine.schedule import Schedule
from nightbell.engine.settings import Config
from nightbell.engine.shared import Shared
from nightbell.engine.state import Override, State
from nightbell.events import PolicyChanged, SleepInChanged


class Policies:
    def __init__(self, shared: Shared, state: State, rules_changed: Callable[[], None]) -> None:
        """`rules_changed` is called whenever `rules` may give something new."""
        self._shared, self._rules_changed = shared, rules_changed
        self.schedule = Schedule(shared.config.settings.schedule, shared.config.settings.zone)
        self.override, self.sleep_in = state.override, state.sleep_in
        self.in_force = self._due()
        self._clock_doubted = False
        self._log_change()

    @property
    def at_work(self) -> str:
        """The policy whose decoders run: the night's while the person sleeps in."""
        sleeping_in = self.sleep_in and self.sleep_in.policy in self._shared.config.policies
        return self.sleep_in.policy if self.sleep_in and sleeping_in else self.in_force

    def rules(self) -> Policy:
        """What the decoders run with: the policy in force, and any way to call that it must add."""
        return self._shared.config.paced(self._unpaced_rules())

    def follow_clock(self) -> None:
        if (due := self._due()) != self.in_force:
            self._switch_to(due)
        if self.sleep_in and not self.sleep_in.covers(self._shared.now.unix_s):
            self.wake()

    def doubt_clock(self, doubted: bool) -> None:
        if doubted != self._clock_doubted:
            self._clock_doubted = doubted
            self._rules_changed()

    def follow_settings(self, before: Config) -> None:
        config = self._shared.config
        self.schedule = Schedule(config.settings.schedule, config.settings.zone)
        name, self.in_force = self.in_force, self._due()
        if name != self.in_force or before.policies[name] != config.policies[name]:
            self._shared.events.append(PolicyChanged(policy=self.in_force, reason="edit"))
        self._rules_changed()

    def set_mode(self, name: str | None) -> None:
        """Override the schedule until its next change, or return to it with None."""
        config = self._shared.config
        self.override = self._until_next_switch(config.policy_named(name)) if name else None
        self.follow_clock()
        self.wake()
        self._rules_changed()

    def follow_menu(self, selected: str | None) -> None:
        """The person chose `day` or `night`. They get the site's own policy of that kind."""
        if selected not in ("day", "night"):
            return
        policies = self._shared.config.policies
        for name in (*(name for _, name in self.schedule.entries), selected):
            if name in policies and policies[name].click.enabled == (selected == "day"):
                self.override = self._until_next_switch(name, by_person=True)
                self._switch_to(name)
                return

    def wake(self) -> None:
        """End a sleep-in, so that the day decoders run."""
        if self.sleep_in:
            self.sleep_in = None
            self._shared.events.append(SleepInChanged(asleep=False))
            self._rules_changed()

    def _due(self) -> str:
        override, unix_s = self.override, self._shared.now.unix_s
        if override and override.covers(unix_s) and override.policy in self._shared.config.policies:
            return override.policy
        self.override = None
        return self.schedule.slot_at(unix_s).policy

    def _switch_to(self, name: str) -> None:
        before, self.in_force, policies = self.in_force, name, self._shared.config.policies
        self._log_change()
        if policies[name].wait_for_wake and policies[before].calls_at_night and not self.override:
            self.sleep_in = self._until_next_switch(before)
            self._shared.events.append(SleepInChanged(asleep=True))
        else:
            self.wake()
        self._rules_changed()

    def _until_next_switch(self, policy: str, by_person: bool = False) -> Override:
        unix_s = self._shared.now.unix_s
        until_unix_s = self.schedule.slot_at(unix_s).until_unix_s
        return Override(
            policy=policy, by_person=by_person, since_unix_s=unix_s, until_unix_s=until_unix_s
        )

    def _unpaced_rules(self) -> Policy:
        policies = self._shared.config.policies
        if self.at_work != self.in_force:
            return policies[self.at_work]
        policy = policies[self.in_force]
        if self.override and self.override.by_person and not policy.click.enabled:
            return policy.with_way_out()
        # When the clock cannot be trusted, it may be night at any hour.
        if self._clock_doubted and not policy.calls_at_night:
            for _, name in self.schedule.entries:
                if policies[name].calls_at_night:
                    return policy.with_night_call_of(policies[name])
        return policy

    def _log_change(self) -> None:
        by = self.override
        reason: Final = "schedule" if not by else "person" if by.by_person else "override"
        self._shared.events.append(PolicyChanged(policy=self.in_force, reason=reason))
