"""Backup, restore, handover and erasure, on real homes and with real kills."""

import random
import shutil
import subprocess
import time
import zipfile
from pathlib import Path

import pytest

from nightbell import events
from nightbell.common.errors import InputError
from nightbell.engine.settings import RecordingSettings
from nightbell.setup import space_checks
from nightbell.store import erasure, eventlog, logquery, spelt
from nightbell.store.home import Home
from nightbell.store.home_config import load_config
from nightbell.store.logquery import end_of_log
from nightbell.store.period import Period
from nightbell.store.proof_file import load_proof
from nightbell.store.state_file import load_state
from nightbell.upkeep import backup, handover
from nightbell.upkeep.restore import restore
from nightbell_tui.setup.site import was_ever_proven
from site_rig import wait_for

HOMES = Path(__file__).parents[1] / "homes"


def quietly(_):
    pass


def contents(home, folders=("calibrations", "logs", "recordings", "policies")):
    files = backup.files_of(home).items()
    return {name: path.read_bytes() for name, path in files if name.startswith(folders)}


def backed_up(home, path):
    backup.write_backup(home, path, backup.files_of(home), quietly)
    return path


@pytest.fixture(params=sorted(each.name for each in HOMES.iterdir()))
def released(request, tmp_path):
    return Home(shutil.copytree(HOMES / request.param, tmp_path / "home"))


@pytest.fixture
def old(tmp_path):
    return Home(shutil.copytree(HOMES / "v1", tmp_path / "home"))


def test_a_released_home_is_restored_whole_but_unproven_and_with_no_call(released, tmp_path):
    restore(path := backed_up(released, tmp_path / "a.zip"), new := Home(tmp_path / "new"), quietly)
    assert contents(new) == contents(released)
    assert load_config(new).calibrations == load_config(released).calibrations
    assert not (load_proof(new).calls or load_state(new).calls or load_state(new).unanswered)
    assert (path.stat().st_mode & 0o077, new.root.stat().st_mode & 0o007) == (0, 0)


def test_a_released_home_is_handed_over_with_its_wiring(released, tmp_path):
    before, relay = contents(released), load_config(released).settings.relay
    policy = released.policies / "night-rhythm.toml"
    policy.write_text(policy.read_text().replace("[rhythm]", "[rhythm]\nfitted_limit_nats = 12"))
    spelt.save_draft(released, "mine")
    handover.hand_over(released, tmp_path / "a.zip", quietly)
    config = load_config(released)
    assert not (handover.personal_files(released) or was_ever_proven(released))
    assert (config.settings.relay, config.policies["night-rhythm"].rhythm.fitted_limit_nats) == (
        relay,
        None,
    )
    restore(tmp_path / "a.zip", new := Home(tmp_path / "new"), quietly)
    assert (contents(new).keys(), spelt.draft(new)) == (before.keys(), "mine")


def test_standard_tools_check_a_backup(old, tmp_path):
    shutil.unpack_archive(backed_up(old, tmp_path / "a.zip"), tmp_path / "out")
    assert not subprocess.run(
        ["sha256sum", "-c", "--quiet", "SHA256SUMS"], cwd=tmp_path / "out"
    ).returncode


def test_damage_anywhere_is_refused_by_name_or_harmless(old, tmp_path):
    whole, dice = backed_up(old, path := tmp_path / "a.zip").read_bytes(), random.Random(1)
    places = [
        *dice.sample(range(len(whole)), 40),
        *dice.sample(range(len(whole) - 3000, len(whole)), 60),
    ]
    flipped = [whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :] for at in places]
    for number, data in enumerate([b"", whole[:-30], whole[: len(whole) // 2], *flipped]):
        path.write_bytes(data)
        try:
            restore(path, new := Home(tmp_path / str(number)), quietly)
        except InputError as error:
            assert "a.zip is damaged" in str(error) and not new.root.exists()
        else:
            assert number > 2 and contents(new) == contents(old)


@pytest.mark.parametrize("name", ["../outside", "{tmp}/outside"])
def test_a_restore_writes_nowhere_outside_the_home(old, tmp_path, name):
    files = {name.format(tmp=tmp_path): old.settings}
    backup.write_backup(old, path := tmp_path / "a.zip", files, quietly)
    with pytest.raises(InputError, match="outside the home"):
        restore(path, Home(tmp_path / "new"), quietly)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["a.zip", "home"]


def test_nothing_is_ever_replaced(old, tmp_path):
    path, before = backed_up(old, tmp_path / "a.zip"), contents(old)
    eventlog.append(old, [events.Notice(message="newer").record(time.time())])
    for act, words in (
        (lambda: backed_up(old, path), "exists already"),
        (lambda: restore(path, old, quietly), "exists already"),
        (lambda: handover.hand_over(old, path, quietly), "lacks the present logs"),
        (lambda: handover.hand_over(old, old.logs / "a.zip", quietly), "inside the home"),
    ):
        with pytest.raises(InputError, match=words):
            act()
    assert before.items() <= contents(old).items()


def test_a_nightly_backup_leaves_raw_signal_out_and_keeps_the_newest(site):
    shutil.copytree(HOMES / "v1/recordings", site.home.recordings)
    (folder := site.root / "backups").mkdir()
    tag = backup.dated_path(site.home, folder).name.rpartition("-")[2]
    own = [f"nightbell-2025010{day}T000000Z-{tag}" for day in (1, 2)]
    for name in (*own, "mine.zip"):
        (folder / name).touch()
    assert space_checks.backup(site.home).level == "warning"
    site.run("backup", folder, "--no-raw", "--keep", 2)
    mine, older, newest = sorted(folder.iterdir())
    assert (mine.name, older.name) == ("mine.zip", own[1])
    with zipfile.ZipFile(newest) as archive:
        assert {n.split("/")[1] for n in archive.namelist() if "recordings" in n} == {"features"}
    assert space_checks.backup(site.home).text == "The last backup is 0 days old."


@pytest.mark.long
def test_a_running_bedside_is_backed_up_but_not_handed_over(site):
    site.always("night-rhythm")
    site.start()
    person = site.feed(speed=30).person
    wait_for(lambda: site.client.status().can_call)
    person.do("call")  # Someone who kept going would ring again after the acknowledgement.
    site.run("backup", site.root / "a.zip")
    site.wait_logged("call.completed")
    wait_for(lambda: load_state(site.home).unanswered)
    assert "A call is open" in site.run("handover", site.root / "b.zip", "--yes", expect=2).stderr
    site.client.acknowledge()
    wait_for(lambda: not load_state(site.home).unanswered)
    assert "is running" in site.run("handover", site.root / "b.zip", "--yes", expect=2).stderr
    site.stop()
    assert "logs/: 1 file" in site.run("handover", site.root / "b.zip", expect=1, input="n").stdout
    assert site.logged("call.placed") and not (site.root / "b.zip").exists()


@pytest.mark.parametrize("command", ["backup", "restore", "handover", "erase"])
@pytest.mark.long
def test_a_kill_at_any_moment_loses_nothing_and_a_repeat_finishes(site, command):
    """Each kill comes a random while after the command's first change to the disk."""
    dice, home, path = random.Random(1), site.home, site.root / "a.zip"
    for day in range(150):
        eventlog.append(home, [events.Notice(message="x" * 9000).record(1.7e9 + day * 86_400)])
    before, new = contents(home), Home(site.root / "new")
    if command == "restore":
        backed_up(home, path)
    arguments = {
        "restore": (path, "--home", new.root),
        "handover": (path, "--yes"),
        "erase": ("--until", "2024-02-01", "--yes"),
    }.get(command, (path,))

    def look():
        return [
            each.stat().st_mtime_ns for each in (site.root, home.logs, new.root) if each.exists()
        ]

    for _ in range(4):
        seen, process = look(), site.spawn(command, *arguments)
        while look() == seen and process.poll() is None:
            time.sleep(0.001)
        time.sleep(dice.uniform(0, 0.06))
        process.kill()
        process.wait()
    site.spawn(command, *arguments).wait()
    if command == "erase":
        assert [each["ts"][:10] for each in logquery.read(home)][:1] == ["2024-02-01"]
        return
    if command != "restore":
        restore(path, new, quietly)
    assert contents(new) == before
    assert bool(handover.personal_files(home)) == (command != "handover")


def test_erasing_a_period_keeps_the_rest_and_every_place_in_the_log(old):
    start_s = 1.8e9
    eventlog.append(old, [events.Notice(message=f"n{n}").record(start_s + n) for n in range(4)])
    end, period = end_of_log(old), Period(start_s + 1, start_s + 3)
    erasure.erase(old, period, list(erasure.recordings_in(old, period)))
    assert [each["message"] for each in list(logquery.read(old))[-2:]] == ["n0", "n3"]
    assert (end_of_log(old), len(list(old.recordings.rglob("*.eeg")))) == (end, 2)
    erasure.erase(old, Period(0, start_s), list(erasure.recordings_in(old, Period(0, start_s))))
    assert not list(old.recordings.rglob("*.*"))


@pytest.mark.parametrize(("clock_day", "days_left"), [(29, 8), (9000, 8), (10, 27)])
def test_old_days_expire_but_a_wrong_clock_erases_no_more(tmp_path, clock_day, days_left):
    home, first_s = Home(tmp_path), 20_000 * 86_400
    eventlog.append(
        home, [events.Notice(message="").record(first_s + n * 86_400) for n in range(30)]
    )
    erasure.erase_expired(home, 7, first_s + clock_day * 86_400)
    assert len(eventlog.log_files(home)) == days_left


@pytest.mark.long
def test_the_daemon_erases_old_days_only_when_it_is_told_to(site):
    old_s = time.time() - 40 * 86_400
    eventlog.append(
        site.home, [events.Notice(message="").record(old_s + n * 86_400) for n in range(20)]
    )
    site.start()
    site.wait_logged("daemon.started")
    assert len(eventlog.log_files(site.home)) >= 21
    site.configure(recording={"keep_days": 7})
    wait_for(lambda: len(eventlog.log_files(site.home)) <= 9)


def test_a_new_home_is_private_and_is_told_when_its_disk_will_be_full(site):
    site.run("init", "--home", root := site.root / "fresh")
    assert not root.stat().st_mode & 0o007
    assert (
        "be full in"
        in space_checks.disk(Home(root), RecordingSettings(raw_limit_mb=0, min_free_mb=0)).text
    )
    assert (
        space_checks.disk(Home(root), RecordingSettings(raw_limit_mb=1e12, min_free_mb=0)).level
        == "warning"
    )
