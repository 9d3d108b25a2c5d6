"""Runs inside the test container, as root. See run.sh.

It starts under each earlier release too, so it may use only the names that all of them have.
"""

import grp
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.request import urlopen

from nightbell.devices.emulator import EmulatedBoard
from nightbell.store import eventlog
from nightbell.store.home import SERVICE_HOME, Home

HOME = Home(SERVICE_HOME)
SETTINGS = """
[relay]
driver = "kmtronic"
port = "/run/relay"
[faults]
ring_after_s = 600
[schedule]
"00:00" = "night"
"""


def sh(command, check=True):
    done = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert done.returncode == 0 or not check, f"{command}\n{done.stdout}{done.stderr}"
    return (done.stdout + done.stderr).strip()


def unit(key):
    return sh(f"systemctl show nightbell --property {key} --value")


def wait_for(condition, what):
    deadline_s = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline_s, f"{what}\n{sh('journalctl -u nightbell -n 40')}"
        time.sleep(0.1)


def logged(event, **having):
    return [r for r in eventlog.read(HOME) if (having | {"event": event}).items() <= r.items()]


def read(terminal):
    """A hang-up, as the unit makes at its start, fails one read."""
    try:
        return os.read(terminal, 4096)
    except OSError:
        time.sleep(0.1)
        return b""


def scraped():
    with suppress(OSError), urlopen("http://127.0.0.1:9590/metrics") as answer:
        return answer.read()
    return b""


def logind(key):
    manager = "org.freedesktop.login1 /org/freedesktop/login1 org.freedesktop.login1.Manager"
    return json.loads(sh(f"busctl --json=short get-property {manager} {key}"))["data"]


def kept_awake():
    """Never asks to suspend: the container shares its kernel with a real machine."""
    blocked = set(logind("BlockInhibited").split(":"))
    return blocked >= {"sleep", "handle-power-key", "handle-lid-switch"} and not logind("IdleHint")


def install():
    assert logind("IdleHint") and not logind("BlockInhibited")
    sh("/opt/nightbell/bin/nightbell install --source sim")
    HOME.settings.write_text(SETTINGS)
    sh("useradd --groups nightbell technician && useradd visitor")
    sh("systemd-analyze verify --recursive-errors=no /etc/systemd/system/nightbell*.service")
    sh("nightbell silence 1m")


def upgrade_checks(board):
    """This process starts on an earlier release, and follows the steps in docs/install.md."""

    def status():
        return json.loads(sh("nightbell status --json"))

    def stored():
        return {path: path.read_bytes() for path in (HOME.settings, *HOME.policies.iterdir())}

    def rang(count):
        return [each.on for each in board.history].count(True) == count and not board.coils[0]

    # The simulated person calls once, soon after each start of the source.
    HOME.root.mkdir()
    HOME.settings.write_text(SETTINGS)
    sh('/opt/nightbell/bin/nightbell install --source "sim --script 40:call --speed 20"')
    wait_for(lambda: rang(1), "a call on the old release")
    old, files, log = status(), stored(), list(eventlog.read(HOME))

    sh("/opt/nightbell/bin/pip install --no-index --find-links /opt/wheels /opt/wheels/nightbell-*")
    sh("nightbell backup /root/before-upgrade.zip")
    assert status()["pid"] == old["pid"] and status()["can_call"]
    sh("nightbell install")
    assert sh("nightbell --version").split()[-1] == status()["version"] != old["version"]
    assert stored() == files and list(eventlog.read(HOME))[: len(log)] == log
    wait_for(lambda: rang(2), "a call on the new release")
    assert [each["cause"] for each in logged("call.placed")] == ["sequence", "sequence"]
    yield f"a running {old['version']} is upgraded in silence, keeps its home, and hears a call"

    lacks_backup = "nightbell adopt" in sh("nightbell doctor", check=False)
    assert lacks_backup == (old["version"] == "0.1.0")
    sh("nightbell adopt --yes && nightbell adopt --night-rhythm --yes")
    wait_for(lambda: status()["policy"] == "night-rhythm", "the adopted schedule")
    assert "nightbell adopt" not in sh("nightbell doctor", check=False)
    sh("systemctl restart nightbell-source")
    wait_for(lambda: rang(3) and logged("call.placed", cause="rhythm"), "a call by the rhythm")
    yield "after `adopt`, the rhythm detector rings"

    sh("nightbell silence 20m")
    sh("systemctl disable --now nightbell nightbell-source nightbell-awake nightbell-notify")
    assert rang(3) and not sh("pgrep -u nightbell", check=False) and stored()
    yield "the service is removed in silence, and leaves the home"


def checks(board):
    def rings():
        return sum(each.on for each in board.history)

    def restarts_after(signal_number):
        pid = unit("MainPID")
        os.kill(int(pid), signal_number)
        wait_for(
            lambda: unit("MainPID") not in ("0", pid) and unit("SubState") == "running", "restart"
        )

    wait_for(lambda: json.loads(sh("nightbell status --json"))["can_call"], "signal and relay")
    assert sh(f"ps -o user:20= -p {unit('MainPID')}") == "nightbell"
    sh("nightbell silence off")
    yield "the daemon and its source start at boot"

    wait_for(kept_awake, "the lock on sleep")
    found = sh("runuser -u technician nightbell doctor", check=False)
    for words in ("ok       sleep", "ok       power key", "The person hears no cues"):
        assert words in found, found
    wait_for(lambda: logged("command", command="sound.check", user="technician"), "the record")
    sh("systemctl restart systemd-logind")
    assert kept_awake()
    lock_pid = sh("systemctl show nightbell-awake --property MainPID --value")
    sh("systemctl kill --signal=KILL nightbell-awake")
    wait_for(lambda: not Path("/proc", lock_pid).exists() and kept_awake(), "a new lock")
    sh("systemctl stop nightbell-awake")
    wait_for(lambda: logind("IdleHint"), "logind to find the PC idle without the lock")
    found = sh("runuser -u technician nightbell doctor", check=False)
    assert "WARNING  sleep" in found and "power key means poweroff" in found, found
    yield "logind blocks sleep and the keys, and never finds the PC idle, while the lock is held"

    sh("runuser -u technician nightbell call test")
    wait_for(lambda: rings() == 1 and not board.coils[0], "the test call")
    assert logged("command", command="call.test", user="technician")
    assert "group" in sh("runuser -u visitor nightbell call test", check=False)
    yield "a member of the group can ring, by name, and an outsider cannot"

    sh('nightbell install --source "sim --script 40:call --speed 20"')
    wait_for(lambda: logged("call.placed", cause="sequence"), "the person's call")
    wait_for(lambda: rings() == 2 and not board.coils[0], "its pulse")
    assert HOME.settings.read_text() == SETTINGS
    wait_for(kept_awake, "the lock, which an upgrade takes again")
    yield "installing again is silent and keeps the settings, and the person's call rings"

    pid = unit("MainPID")
    assert "cannot write in /absent" in sh(
        "nightbell install --metrics /absent/a.prom", check=False
    )
    assert unit("MainPID") == pid
    assert not Path("/etc/systemd/system/nightbell-metrics.service").exists()
    said = sh('nightbell install --screen --source "sim" --backup-to /srv/backups', check=False)
    assert "Each night a backup" in said
    assert "`--no-screen` turns it off" in said
    sh("nightbell install --no-screen")
    yield "a folder that cannot be used changes nothing, and a PC with no monitor is told so"

    monitor, console = os.openpty()
    shown = []
    threading.Thread(
        target=lambda: shown.extend(iter(lambda: read(monitor), None)), daemon=True
    ).start()
    elsewhere = Path("/run/systemd/system/nightbell-screen.service.d/monitor.conf")
    elsewhere.parent.mkdir()
    elsewhere.write_text(f"[Service]\nTTYPath={os.ttyname(console)}\n")
    sh('nightbell install --screen --source "sim"')
    wait_for(lambda: b"The person CALLED" in b"".join(shown), "the call on the monitor")
    os.write(monitor, b"a")
    wait_for(lambda: logged("call.acknowledged", user="nightbell"), "the carer's key")
    sh("nightbell install --no-screen")
    yield "the carer's screen shows the call on the PC's monitor, and its key acknowledges it"

    sh("nightbell install --backup-to /srv/backups --metrics 127.0.0.1:9590")
    sh("systemctl is-active nightbell-backup.timer && systemctl start nightbell-backup")
    assert "ok       backup" in sh("nightbell doctor", check=False)
    sh("nightbell restore /srv/backups/nightbell-*.zip --home /srv/restored")
    assert Path("/srv/restored/nightbell.toml").read_text() == SETTINGS
    wait_for(lambda: b"nightbell_up 1" in scraped(), "the metrics")
    yield "the nightly backup can be restored, and the metrics are served"

    restarts_after(signal.SIGSTOP)
    restarts_after(signal.SIGKILL)
    assert [each["result"] for each in logged("daemon.died")] == ["watchdog", "signal"]
    assert rings() == 2
    yield "it recovers from SIGSTOP and SIGKILL without ringing"

    sh("systemctl stop nightbell")
    assert rings() == 3 and not board.coils[0] and kept_awake()
    sh("systemctl start nightbell && nightbell silence 1m && systemctl restart nightbell")
    sh("nightbell silence off")
    assert rings() == 3
    yield "a stop rings, except within a silence"

    (HOME.state / "crashes.json").unlink()
    broken = Path("/run/systemd/system/nightbell.service.d/broken.conf")
    broken.parent.mkdir()
    broken.write_text("[Service]\nExecStart=\nExecStart=/bin/false\n")
    sh("systemctl daemon-reload")
    os.kill(int(unit("MainPID")), signal.SIGKILL)
    wait_for(lambda: len(logged("daemon.died")) >= 9, "restarts beyond systemd's usual limit")
    assert rings() == 4 and not board.coils[0]
    broken.unlink()
    sh("systemctl daemon-reload")
    wait_for(lambda: unit("SubState") == "running", "recovery")
    yield "a crash loop rings once, and restarts go on until it heals"

    titles = []

    class Phone(BaseHTTPRequestHandler):
        def do_POST(self):
            titles.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["title"])
            self.send_response(200)
            self.end_headers()

    server = HTTPServer(("127.0.0.1", 0), Phone)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    notify = f'[notify]\nurls = ["json://127.0.0.1:{server.server_port}/s3cr3t"]\n'
    HOME.settings.write_text(SETTINGS.replace("600", "2") + notify)
    sh("nightbell silence off")
    sh("systemctl kill --signal=KILL nightbell-notify")
    sh('nightbell install --source "sim --script 40:call --speed 20"')
    wait_for(lambda: any("is calling" in title for title in titles), "the message of a call")
    sh("systemctl stop nightbell")
    wait_for(lambda: "Nightbell does not answer" in "".join(titles), "the message of a stop")
    assert "s3cr3t" not in sh("journalctl --no-pager")
    yield "the notifier's unit tells of a call and of a stopped daemon, and keeps its URL secret"


def check(run):
    with EmulatedBoard("kmtronic", Path("/run/relay")) as board:
        os.chown(board.port, 0, grp.getgrnam("dialout").gr_gid)
        passed = [print("ok:", each, flush=True) for each in run(board)]
    print(f"systemd: {len(passed)} passed, 0 failed")


if sys.argv[1] == "install":
    install()
else:
    check({"check": checks, "upgrade": upgrade_checks}[sys.argv[1]])
