"""Upkeep takes nothing of another bed's, and leaves nothing that it says is gone."""

import shutil
import time
from itertools import islice
from pathlib import Path
from zipfile import ZipFile
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from nightbell import events
from nightbell.common.errors import InputError
from nightbell.setup.doctor import examine
from nightbell.signals.block import Block, Stream
from nightbell.store import erasure, eventlog, logquery, spelt
from nightbell.store.home import Home
from nightbell.store.period import Period, parse_period
from nightbell.store.tracks import Stamp, TrackWriter, stems
from nightbell.upkeep import backup, handover

UTC = ZoneInfo("UTC")


def quietly(_):
    pass


@pytest.fixture
def home(tmp_path):
    return Home(shutil.copytree(Path(__file__).parents[1] / "homes/v1", tmp_path / "home"))


def erase(home, period):
    erasure.erase(home, period, list(erasure.recordings_in(home, period)), UTC)


def test_beds_that_share_a_folder_keep_their_own_backups(home, tmp_path):
    ours, theirs = (backup.dated_path(each, tmp_path) for each in (home, Home(tmp_path / "other")))
    theirs.touch()
    backup.thin_out(ours, keep=1)
    assert theirs.exists() and theirs != ours


def test_an_unmounted_disk_stops_a_handover(home, tmp_path):
    shutil.rmtree(home.recordings)
    home.recordings.symlink_to(tmp_path / "unmounted")
    with pytest.raises(InputError, match="leads nowhere"):
        handover.hand_over(home, tmp_path / "a.zip", quietly)


def test_a_handover_clears_a_linked_folder_at_any_depth(home, tmp_path):
    (day,) = (home.recordings / "raw").iterdir()
    day.symlink_to(elsewhere := day.rename(tmp_path / "elsewhere"))
    handover.hand_over(home, tmp_path / "a.zip", quietly)
    assert not list(elsewhere.iterdir())


def test_an_old_archive_does_not_stand_for_new_settings(home, tmp_path):
    handover.hand_over(home, tmp_path / "a.zip", quietly)
    home.settings.write_text(home.settings.read_text() + '\n[pick]\nown_words = ["water"]\n')
    with pytest.raises(InputError, match=r"lacks the present nightbell\.toml"):
        handover.hand_over(home, tmp_path / "a.zip", quietly)


def test_recording_goes_on_after_the_present_is_erased(tmp_path):
    writer, stamp = TrackWriter(home := Home(tmp_path), "raw"), Stamp(time.time(), "one", None)
    for first in (0, 5):
        erase(home, Period())
        writer.write(Block(Stream("power", 5, ("lfb",)), first, np.ones((5, 1))), stamp)
    assert len(stems(home, "raw")) == 1


def test_samples_without_a_header_are_erased(home):
    for header in home.recordings.rglob("*.vhdr"):
        header.unlink()
    erase(home, Period())
    assert not list(home.recordings.rglob("*.*"))


def test_a_night_is_erased_with_what_was_written_of_it_later(tmp_path):
    home, night = Home(tmp_path), parse_period(None, None, "2026-03-18", UTC)
    later = [
        events.NightLogged(night="2026-03-18", missed=2, user="u", note="gone"),
        events.CallLabelled(call_id="c", intended=True, user="u", note="gone"),
        events.NightLogged(night="2026-03-19", missed=0, user="u", note="kept"),
    ]
    call = events.CallRequested(cause="rhythm", call_id="c").record(night[0] + 60)
    eventlog.append(home, [call, *(each.record(night[1] + 99_999) for each in later)])
    spelt.save_draft(home, "help")
    (spelt.folder(home) / spelt.DRAFT).rename(spelt.folder(home) / "2026-03-18T230000.txt")
    erase(home, night)
    assert [each["note"] for each in logquery.read(home)] == ["kept"]
    assert spelt.finished(home) == []


@pytest.mark.parametrize(("encoding", "warnings"), [("cp1251", 1), ("utf-8", 0)])
def test_doctor_doubts_settings_in_a_code_page(home, encoding, warnings):
    home.settings.write_text('[pick]\nneeds = ["пить"]\n', encoding)
    assert sum("were guessed" in each.text for each in islice(examine(home), 4)) == warnings


def test_an_archive_must_hold_each_file_under_its_own_name(home, tmp_path):
    spelt.save_draft(home, "water")
    backup.write_backup(home, tmp_path / "a.zip", backup.files_of(home), quietly)
    spelt.finish(home)
    with pytest.raises(InputError, match="lacks the present spelling/"):
        handover.hand_over(home, tmp_path / "a.zip", quietly)


@pytest.mark.parametrize(
    "name", ["nightbell.toml.bak", "nightbell.toml~", "policies/day.toml.orig"]
)
def test_a_handover_takes_an_editors_copy_of_the_settings_too(home, tmp_path, name):
    (home.root / name).write_text('[pick]\nown_words = ["Marieke"]\n')
    handover.hand_over(home, tmp_path / "a.zip", quietly)
    assert not (home.root / name).exists()
    assert b"Marieke" in ZipFile(tmp_path / "a.zip").read(name)


def test_a_backup_into_a_folder_that_is_not_there_is_refused(site):
    assert "no such folder" in site.run("backup", f"{site.root}/usb/", expect=2).stderr
    assert not (site.root / "usb").exists()


def test_a_file_that_the_settings_link_to_is_no_editors_copy(home, tmp_path):
    home.settings.symlink_to(home.settings.rename(home.root / "nightbell.toml.ward"))
    handover.hand_over(home, tmp_path / "a.zip", quietly)
    assert home.settings.exists()


def test_a_handover_clears_what_a_killed_restore_left(home, tmp_path):
    shutil.copytree(home.logs, home.root / ".restoring/logs")
    handover.hand_over(home, tmp_path / "archive.zip", quietly)
    assert not [*home.root.glob(".restoring/*")]


def test_a_handover_edits_the_file_that_the_settings_link_to(home, tmp_path):
    text = home.settings.read_text() + '\n[pick]\nown_words = ["Margriet"]\n'
    (linked := tmp_path / "site.toml").write_text(text)
    home.settings.unlink()
    home.settings.symlink_to(linked)
    handover.hand_over(home, tmp_path / "archive.zip", quietly)
    assert home.settings.is_symlink()
    assert "Margriet" not in linked.read_text()


def test_the_rest_of_a_recording_goes_when_an_erasure_is_repeated(home):
    first, *_ = erasure.recordings_in(home, Period(0, time.time() + 1e9))
    first.stem.with_suffix(".eeg").unlink()
    erase(home, Period(first.period.since_unix_s + 1, first.period.since_unix_s + 2))
    assert not [*first.stem.parent.glob(f"{first.stem.name}.*")]


def test_the_nightly_backup_never_removes_one_that_was_made_by_hand(site):
    (folder := site.root / "backups").mkdir()
    site.run("backup", folder)
    (by_hand,) = folder.iterdir()
    by_hand = by_hand.rename(folder / by_hand.name.replace("-2", "-1", 1))
    site.run("backup", folder, "--no-raw", "--keep", 1)
    assert by_hand.exists()
