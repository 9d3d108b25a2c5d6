"""A BIDS data set: one subject, a session a day, a task for each track and a run for each file."""

import csv
import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path

from nightbell import __version__
from nightbell.common.errors import InputError
from nightbell.common.spreadsheet import csv_cell
from nightbell.common.text import printable
from nightbell.research.data import Data
from nightbell.research.stretches import Note, Stretch
from nightbell.signals.block import Stream
from nightbell.signals.channel_roles import kinds_of
from nightbell.signals.default_bands import SignalSettings
from nightbell.signals.recording import LARGEST_BLOCK_VALUES
from nightbell.store.brainvision_file import UNITS, brainvision_header, brainvision_markers
from nightbell.store.home_config import usable_settings
from nightbell.store.home_setup import is_simulated

README = """Recordings of a Nightbell bedside brain-computer interface. Times are UTC.

task-raw is the amplifier's signal, task-features the 5 Hz control signal that the decoders saw, and
task-calibration the signal of live calibrations. Gaps hold NaN and are marked BAD_gap. Band power,
spike counts and features are MISC channels. sourcedata/ has the event log, and for each run the
policy and calibrations that were in force. Check the files with `sha256sum -c SHA256SUMS`.
"""
VOLTAGE_TYPES = {"scalp": "EEG", "ecog": "ECOG", "spikes": "OTHER"}
BODY_TYPES = {"eye": "EOG", "muscle": "EMG", "breath": "RESP", "trigger": "TRIG"}
NO_POSITIONS = {
    "iEEGCoordinateSystem": "Other",
    "iEEGCoordinateUnits": "n/a",
    "iEEGCoordinateSystemDescription": "Nightbell does not know where the electrodes lie.",
}


def _electrodes_of(data: Data) -> str:
    """Records must stay exportable when the settings are what is broken."""
    try:
        return usable_settings(data.home).recording.electrodes
    except InputError:
        return "scalp"


def _add_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    is_new = not path.exists()
    with path.open("a", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        if is_new:
            writer.writerow(header)
        writer.writerows(rows)


class Bids:
    def __init__(self, root: Path, data: Data) -> None:
        self.extras = root / "sourcedata"
        self._root = root
        self._runs: Counter[str] = Counter()
        self._electrodes, self._contacts = _electrodes_of(data), dict[Path, set[str]]()
        self._type = "eeg" if self._electrodes == "scalp" else "ieeg"
        description = {
            "Name": "Nightbell recordings" + (" (simulated)" if is_simulated(data.home) else ""),
            "BIDSVersion": "1.10.0",
            "DatasetType": "raw",
            "GeneratedBy": [{"Name": "Nightbell", "Version": __version__}],
        }
        (root / "dataset_description.json").write_text(json.dumps(description, indent=1))
        (root / "README").write_text(README)
        (root / ".bidsignore").write_text("SHA256SUMS\n")
        _add_rows(root / "participants.tsv", ["participant_id"], [["sub-01"]])

    def add(self, track: str, stretch: Stretch, notes: list[Note]) -> str:
        stream, start = stretch.stream, datetime.fromtimestamp(stretch.start_unix_s, UTC)
        session = f"ses-{start:%Y%m%d}"
        self._runs[task := f"sub-01_{session}_task-{track}"] += 1
        name = f"{task}_run-{self._runs[task]:02}"
        folder = self._root / "sub-01" / session / self._type
        folder.mkdir(parents=True, exist_ok=True)
        signal = f"{name}_{self._type}"
        (folder / f"{signal}.vhdr").write_text(brainvision_header(signal, stream), "utf-8")
        (folder / f"{signal}.vmrk").write_text(brainvision_markers(signal, start), "utf-8")
        rows = LARGEST_BLOCK_VALUES // len(stream.channels)
        with (folder / f"{signal}.eeg").open("wb") as file:
            for first in range(0, stretch.sample_count, rows):
                file.write(stretch.read(first, first + rows).astype("<f4").tobytes())

        settings = stretch.context.signal if stretch.context else SignalSettings()
        channels = [
            [printable(name), self._type_of(name, kind, stream), UNITS.get(stream.kind, "n/a")]
            for name, kind in zip(stream.channels, kinds_of(stream, settings), strict=True)
        ]
        if (breath := settings.breath_index(stream)) is not None:
            channels[breath][1:] = "RESP", "n/a"
        counts = Counter(each[1] for each in channels)
        sidecar = {
            "TaskName": track,
            "SamplingFrequency": stream.rate_hz,
            "PowerLineFrequency": (stretch.context and stretch.context.signal.mains_hz) or "n/a",
            "EEGReference" if self._type == "eeg" else "iEEGReference": "n/a",
            "SoftwareFilters": "n/a",
            "RecordingType": "continuous",
            "RecordingDuration": stretch.duration_s,
            "EEGChannelCount": counts["EEG"],
            **{f"{kind}ChannelCount": counts[kind] for kind in ("EOG", "ECG", "EMG")},
            "TriggerChannelCount": counts["TRIG"],
        }
        header = ["name", "type", "units"]
        if self._type == "eeg":
            sidecar["MISCChannelCount"] = counts["MISC"]
        else:
            sidecar |= {"ECOGChannelCount": counts["ECOG"], "MiscChannelCount": counts["MISC"]}
            header += ["low_cutoff", "high_cutoff"]
            channels = [[*row, "n/a", "n/a"] for row in channels]
            self._add_contacts(folder, session, [row[0] for row in channels], track == "features")
        (folder / f"{signal}.json").write_text(json.dumps(sidecar, indent=1))
        _add_rows(folder / f"{name}_channels.tsv", header, channels)
        if notes:
            _add_rows(
                folder / f"{name}_events.tsv",
                ["onset", "duration", "trial_type"],
                ([round(at, 6), round(for_s, 6), csv_cell(text)] for at, for_s, text in notes),
            )
        _add_rows(
            folder.parent / f"sub-01_{session}_scans.tsv",
            ["filename", "acq_time"],
            [[f"{self._type}/{signal}.vhdr", f"{start:%Y-%m-%dT%H:%M:%S.%fZ}"]],
        )
        return name

    def _type_of(self, name: str, kind: str, stream: Stream) -> str:
        if stream.kind != "voltage":
            return "MISC"
        if kind == "heart":  # An oximeter's channels are of the heart too.
            return "ECG" if re.search("(?i)e[ck]g", name) else "MISC"
        return VOLTAGE_TYPES[self._electrodes] if kind == "brain" else BODY_TYPES.get(kind, "MISC")

    def _add_contacts(self, folder: Path, session: str, names: list[str], derived: bool) -> None:
        """BIDS wants a table of electrodes for iEEG, even with no positions."""
        listed = self._contacts.setdefault(folder, set())
        new = [name for name in names if name not in listed and not (derived and listed)]
        listed.update(new)
        stem = folder / f"sub-01_{session}"
        rows = ([name, *["n/a"] * 4] for name in new)
        _add_rows(Path(f"{stem}_electrodes.tsv"), ["name", "x", "y", "z", "size"], rows)
        Path(f"{stem}_coordsystem.json").write_text(json.dumps(NO_POSITIONS, indent=1))
