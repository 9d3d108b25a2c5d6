"""A home's events and signal, for Python. It needs no daemon, and works on a copy."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from nightbell.common.errors import InputError
from nightbell.events import Record
from nightbell.research.anonymiser import Anonymiser
from nightbell.research.stretches import RecordedFiles, Stretch
from nightbell.signals.block import Array
from nightbell.signals.frame import COLUMNS, FRAME_HZ
from nightbell.store.home import Home
from nightbell.store.home_config import site_zone
from nightbell.store.home_setup import require_home
from nightbell.store.logquery import Query, known_events, select, unix_s
from nightbell.store.period import parse_period
from nightbell.store.tracks import Track

if TYPE_CHECKING:
    import mne


class Data:
    def __init__(
        self,
        home: str | Path,
        since: str | date | None = None,
        until: str | date | None = None,
        night: str | date | None = None,
        anonymise: bool = False,
    ) -> None:
        """Times are written as for `nightbell logs`: "7d", "2026-03-18", "2026-03-18 22:00"."""
        self.home = require_home(Home(Path(home).expanduser()))
        self.zone = site_zone(self.home)
        texts = [str(each) if each else None for each in (since, until, night)]
        self.period = parse_period(texts[0], texts[1], texts[2], self.zone)
        self.anonymiser = Anonymiser() if anonymise else None

    def events(self, *names: str) -> list[Record]:
        """The log's events, or those with these names or in these families."""
        return list(self.iter_events(*names))

    def iter_events(self, *names: str) -> Iterator[Record]:
        records = select(self.home, Query(*self.period, events=known_events(names)))
        hide = self.anonymiser
        return map(hide.event, filter(hide.keeps_event, records)) if hide else records

    def features(self) -> dict[str, Array]:
        """The 5 Hz control signal by column, with `unix_s` for the end of each frame."""
        tables = [np.zeros((0, 1 + len(COLUMNS)))]
        for stretch in self.stretches("features"):
            ends_s = stretch.start_unix_s + (np.arange(stretch.sample_count) + 1) / FRAME_HZ
            tables.append(np.c_[ends_s, stretch.read()[:, : len(COLUMNS)]])
        return dict(zip(("unix_s", *COLUMNS), np.concatenate(tables).T, strict=True))

    def raws(self, track: Track = "raw") -> Iterator["mne.io.BaseRaw"]:
        """One for each recorded file, in memory, with events, markers and gaps as annotations."""
        import mne

        for stretch in self.stretches(track):
            stream = stretch.stream
            kind, gain = ("eeg", 1e-6) if stream.kind == "voltage" else ("misc", 1)
            info = mne.create_info(list(stream.channels), stream.rate_hz, kind)
            raw = mne.io.RawArray(stretch.read().T.astype(float) * gain, info, verbose="error")
            raw.set_meas_date(datetime.fromtimestamp(stretch.start_unix_s, UTC))
            if notes := stretch.notes(self.events_near(stretch)):
                raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)), verbose="error")
            yield raw

    def raw(self, track: Track = "raw") -> "mne.io.BaseRaw":
        """The period's files joined. MNE marks each join as a boundary."""
        import mne

        raws = list(self.raws(track))
        if len({(tuple(raw.ch_names), raw.info["sfreq"]) for raw in raws}) != 1:
            raise InputError(
                "The channels or the rate changed in this period. Use raws()."
                if raws
                else f"{self.home.root} has no {track} recording in this period."
            )
        return mne.concatenate_raws(raws, verbose="error")

    def stretches(self, track: Track) -> Iterator[Stretch]:
        if track not in get_args(Track):
            raise InputError(f"There is no track '{track}'. Give one of {get_args(Track)}.")
        for stretch in RecordedFiles(self.home, track).within(self.period):
            if hide := self.anonymiser:
                markers = [m for m in stretch.recording.markers if hide.keeps_marker(m[1])]
                recording = replace(stretch.recording, markers=markers)
                stretch = replace(
                    stretch,
                    recording=recording,
                    start_unix_s=hide.unix_s(stretch.start_unix_s),
                    opened_unix_s=hide.unix_s(stretch.opened_unix_s),
                )
            yield stretch

    def events_near(self, stretch: Stretch) -> list[Record]:
        records, times_s = self._timed_events
        offsets_s = times_s - stretch.start_unix_s
        near = (offsets_s > -60) & (offsets_s < stretch.duration_s + 60)
        return [records[index] for index in np.flatnonzero(near)]

    def context_of(self, stretch: Stretch) -> dict[str, Any]:
        """The policy and calibrations that were in force."""
        if not stretch.context:
            return {}
        if self.anonymiser:
            return self.anonymiser.context(stretch.context)
        return stretch.context.model_dump(mode="json")

    @cached_property
    def _timed_events(self) -> tuple[list[Record], Array]:
        records = self.events()
        return records, np.array([unix_s(record) for record in records])
