"""The site's settings (`nightbell.toml`), and everything that the engine is configured with."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Self
from zoneinfo import ZoneInfo, available_timezones

import tzlocal
from pydantic import Field, field_validator, model_validator

from nightbell.common.clock_time import parse_clock
from nightbell.common.model import Model, nearest
from nightbell.decoders.calibration import Calibration
from nightbell.decoders.picking.settings import PickSettings
from nightbell.decoders.yes_no_model import ErpModel
from nightbell.engine.policy import Policy
from nightbell.signals.default_bands import SignalSettings

Contact = Literal["call", "fault", "supervision", "switch"]


def system_timezone() -> str:
    try:
        return ZoneInfo(tzlocal.get_localzone_name() or "UTC").key
    except (LookupError, ValueError, OSError):
        return "UTC"


class AmplifierSettings(Model):
    """Where the signal comes from."""

    endpoint: str = "tcp://127.0.0.1:5590"
    """The source binds a PUB socket here, and the daemon connects to it."""
    curve: bool = False
    """Encrypt the link, and accept only the other side's key. `nightbell keys` makes them."""

    @field_validator("endpoint")
    @classmethod
    def _is_endpoint(cls, endpoint: str) -> str:
        tcp = re.fullmatch(r"tcp://[A-Za-z0-9][\w.-]*:(\d{1,5})", endpoint.strip(), re.ASCII)
        if not ((tcp and 0 < int(tcp[1]) < 65536) or re.fullmatch(r"ipc://\S{1,100}", endpoint)):
            raise ValueError(f"'{endpoint}' should look like tcp://127.0.0.1:5590 or ipc:///path")
        return endpoint.strip()


class RelaySettings(Model):
    """The relay board, and what each of its channels is wired to. Channels count from 1."""

    driver: Literal["lcus", "kmtronic", "numato", "modbus", "virtual"] = "lcus"
    """The kind of board. `virtual` rings nobody."""
    port: str = Field(default="/dev/ttyUSB0", min_length=1)
    """The serial port. A link under /dev/serial/by-path/ survives replugging."""
    baud: int = Field(default=9600, ge=1200, le=256_000)
    """The port's speed."""
    channels: int = Field(default=2, ge=1, le=8)
    """How many relays the board has. It decides how a `kmtronic` is read back."""
    unit: int = Field(default=1, ge=1, le=247)
    """The address of a `modbus` board."""
    call_channel: int = Field(default=1, ge=1, le=8)
    """The relay that is wired to the nurse call."""
    fault_channel: int | None = Field(default=None, ge=1, le=8)
    """A relay for faults alone. Without one, faults ring the nurse call."""
    supervision_channel: int | None = Field(default=None, ge=1, le=8)
    """A relay that is held on while all is well."""
    switch_channel: int | None = Field(default=None, ge=1, le=8)
    """A relay that each click closes, for a device that takes a plain switch."""
    switch_closure_s: float = Field(default=0.2, ge=0.1, le=2)
    """How long a click closes it."""
    ack_input: int | None = Field(default=None, ge=1, le=8)
    """An input of a `numato` or `modbus` board that acknowledges calls."""
    normally: Literal["open", "closed"] = "open"
    """`open`: the relay is switched on to ring. `closed`: it is held on, and dropped to ring."""

    @property
    def contacts(self) -> dict[Contact, int]:
        wired: dict[Contact, int | None] = {
            "call": self.call_channel,
            "fault": self.fault_channel,
            "supervision": self.supervision_channel,
            "switch": self.switch_channel,
        }
        return {contact: channel for contact, channel in wired.items() if channel}

    @property
    def fault_contact(self) -> Contact:
        return "fault" if self.fault_channel else "call"

    @model_validator(mode="after")
    def _wiring_is_possible(self) -> Self:
        if len(set(self.contacts.values())) < len(self.contacts):
            raise ValueError("two contacts share a relay; give each *_channel its own number")
        if self.ack_input and self.driver not in ("numato", "modbus"):
            raise ValueError(f"a {self.driver} board has no input; remove ack_input")
        if self.driver == "kmtronic" and max(self.contacts.values()) > self.channels:
            raise ValueError("set `channels` to the number of relays on the board")
        return self


class CallSettings(Model):
    """How the relay rings."""

    mode: Literal["pulse", "hold"] = "pulse"
    """`pulse`: the ward's system latches it. `hold`: the contact stays until acknowledged."""
    pulse_s: float = Field(default=1, ge=0.1, le=60)
    """The length of a pulse."""
    repeats: int = Field(default=0, ge=0, le=20)
    """Further pulses while nobody acknowledges."""
    repeat_after_s: float = Field(default=60, ge=1, le=3600)
    """The pause before each repeat. Reminders to the person and to phones follow it too."""
    acknowledged_here: bool = False
    """Carers acknowledge every call, so the person is told while nobody has. This is taken as
    true with a held call, repeats, a button or a second list of phones."""
    proof_lasts_s: float = Field(default=7 * 86_400, ge=1, le=366 * 86_400)
    """How long a proof of the call counts."""


class FaultSettings(Model):
    """When a fault rings."""

    ring_after_s: float = Field(default=60, ge=0, le=3600)
    """How long the person may be unable to call before the relay rings."""
    ring_again_s: float = Field(default=300, ge=1, le=3600)
    """How often it rings again while that lasts."""
    longest_silence_s: float = Field(default=7200, ge=60, le=43_200)
    """The longest silence that a carer may set."""
    technician: str = Field(default="", max_length=60)
    """Whom carers should call about a fault, with the number. `nightbell sheet` prints it."""


class SoundSettings(Model):
    """What the person hears."""

    output: str = "default"
    """`default`, `none`, part of a sound card's name, or the path of a .wav file to write."""
    volume: float = Field(default=0.3, ge=0, le=1)
    """No sound's peak goes above this share of full scale."""
    announce_policy: bool = True
    """Name the mode softly when the policy switches."""
    progress_tones: bool = False
    """While clicks are off, sound up to five soft, rising blips over the second half of the way to
    a call. A practice always has them."""
    phrases_folder: str = ""
    """A folder of .wav files that replace the shipped phrases. A relative path starts at the home.
    `nightbell phrases` checks it."""
    question_voice: str = Field(default="en_US-ljspeech-medium", min_length=1)
    """What speaks a carer's question: a Piper voice's name, its .onnx file or its folder;
    `espeak-ng:LANGUAGE`; or `none`."""


class RecordingSettings(Model):
    """What is kept on disk."""

    keep_days: int | None = Field(default=None, ge=7, le=36_500)
    """Logs, recordings and spelt texts are erased after this many days. Empty: never."""
    raw_limit_mb: float = Field(default=20_000, ge=0)
    """The space that raw signal may take. 0 records none."""
    min_free_mb: float = Field(default=500, ge=0)
    """With less free space than this, a fault is raised and raw recording pauses."""
    electrodes: Literal["scalp", "ecog", "spikes"] = "scalp"
    """Where the signal comes from. A BIDS export is `eeg` for scalp, and otherwise `ieeg`."""


class NotifySettings(Model):
    """Messages to carers' phones. With no URL, nothing leaves the machine."""

    urls: tuple[str, ...] = Field(default=(), repr=False)
    """Apprise URLs of the services that are told of each call and fault."""
    bed: str = Field(default="the bedside", min_length=1, max_length=60)
    """What messages call this bed, and the carer's screen too."""
    escalate_urls: tuple[str, ...] = Field(default=(), repr=False)
    """A second list, which is told when nobody has answered in time."""
    escalate_after_s: float = Field(default=180, ge=1, le=3600)
    """How long a call may wait for an acknowledgement before the second list is told."""
    heartbeat_url: str = Field(default="", repr=False)
    """It is fetched only while the person can call, or a carer's silence is running."""
    heartbeat_s: float = Field(default=60, ge=1, le=3600)
    """The time between heartbeats."""
    tell_needs: bool = False
    """Also send the need that the person picks. This is about the person, so it is off."""
    morning_note_at: str = ""
    """A local time, such as 08:00, for a note of near misses and a lapsed proof. Empty: none."""

    @property
    def is_on(self) -> bool:
        return bool(self.urls or self.escalate_urls or self.heartbeat_url)

    @field_validator("urls", "escalate_urls", mode="before")
    @classmethod
    def _are_urls(cls, given: object) -> tuple[str, ...]:
        """Before the types are checked, whose errors would quote a secret."""
        urls = [given] if isinstance(given, str) else given
        if not isinstance(urls, list | tuple) or not all(
            isinstance(url, str) and re.fullmatch(r"\s*[A-Za-z][\w+.-]{0,19}://.+\s*", url)
            for url in urls
        ):
            raise ValueError("should be a list of Apprise URLs, each with its service and ://")
        return tuple(url.strip() for url in urls)

    @field_validator("heartbeat_url", mode="before")
    @classmethod
    def _is_web_address(cls, url: object) -> str:
        if not isinstance(url, str) or not re.fullmatch(r"(?i)(https?://\S+)?", url.strip()):
            raise ValueError("should be one address that starts with https or http")
        return url.strip()

    @field_validator("morning_note_at")
    @classmethod
    def _is_clock(cls, text: str) -> str:
        return parse_clock(text).isoformat("minutes") if text.strip() else ""


class Settings(Model):
    version: Literal[1] = 1
    """The version of this file's format."""
    timezone: str = Field(default_factory=system_timezone)
    """The schedule's time zone, such as Europe/Amsterdam."""
    amplifier: AmplifierSettings = AmplifierSettings()
    signal: SignalSettings = SignalSettings()
    relay: RelaySettings = RelaySettings()
    call: CallSettings = CallSettings()
    faults: FaultSettings = FaultSettings()
    sound: SoundSettings = SoundSettings()
    pick: PickSettings = PickSettings()
    recording: RecordingSettings = RecordingSettings()
    notify: NotifySettings = NotifySettings()
    schedule: dict[str, str] = Field(default={"08:00": "day", "22:00": "night"}, min_length=1)
    """Local time = policy."""

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, name: str) -> str:
        try:
            return ZoneInfo(name.strip()).key
        except (LookupError, ValueError, OSError):
            zones = {zone.lower(): zone for zone in available_timezones()}
        if known := zones.get(name.strip().lower()):
            return known
        raise ValueError(f"no zone '{name}'; the nearest is '{zones[nearest(name, list(zones))]}'")

    @field_validator("schedule")
    @classmethod
    def _is_schedule(cls, entries: dict[str, str]) -> dict[str, str]:
        tidy: dict[str, str] = {}
        for text, policy in entries.items():
            clock = parse_clock(text)
            key = clock.isoformat("seconds" if clock.second else "minutes")
            if key in tidy:
                raise ValueError(f"{key} is given twice; remove one")
            tidy[key] = policy.strip().lower()
        return dict(sorted(tidy.items()))


@dataclass(frozen=True)
class Config:
    settings: Settings
    policies: Mapping[str, Policy]
    calibrations: Mapping[str, Calibration] = field(default_factory=dict)
    usual_pace_per_min: float | None = None
    """The pace of the person's earlier true calls."""

    @property
    def breaths_per_min(self) -> float | None:
        """The rate that a scheduled policy states. That of a night policy comes first."""
        scheduled = [self.policies[name] for name in self.settings.schedule.values()]
        scheduled.sort(key=lambda policy: not policy.calls_at_night)
        return next(filter(None, (policy.rhythm.breaths_per_min for policy in scheduled)), None)

    @property
    def yes_no_model(self) -> ErpModel | None:
        readout = getattr(self.calibrations.get("yes-no"), "readout", None)
        return readout if isinstance(readout, ErpModel) else None

    def paced(self, policy: Policy) -> Policy:
        """A policy that states no rate takes the schedule's, to keep the call the same."""
        if (rate := self.breaths_per_min) and not policy.rhythm.breaths_per_min:
            rhythm = policy.rhythm.model_copy(update={"breaths_per_min": rate})
            policy = policy.model_copy(update={"rhythm": rhythm})
        return policy.with_usual_pace(self.usual_pace_per_min)

    def policy_named(self, name: str) -> str:
        """The policy's proper name."""
        if name.lower() not in self.policies:
            raise ValueError(
                f"there is no policy '{name}'; the nearest is "
                f"'{nearest(name, list(self.policies))}' (all: {', '.join(self.policies)})"
            )
        return name.lower()
