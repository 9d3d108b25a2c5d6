"""Takes each guard out of a temporary copy, and fails unless a test or a campaign notices.

Each check first runs with its guard in place, so that one which always fails proves nothing.
These guards lie outside the files of `mutate.py`, or are noticed only across processes.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
COPIED = ("daemon", "tui", "tests", "benchmarks", "policies", "systemd", "pyproject.toml")


class Guard(NamedTuple):
    file: str
    """Within daemon/nightbell."""
    text: str
    without: str
    check: tuple[str, ...]
    """Arguments to Python."""


def test(file: str, name: str) -> tuple[str, ...]:
    return "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", f"tests/{file}.py", "-k", name


def days(count: int) -> tuple[str, ...]:
    return "benchmarks/day_campaign.py", "--days", str(count), "--hours", "2"


def fault(name: str, policy: str) -> tuple[str, ...]:
    return "benchmarks/fault_campaign.py", "--faults", "1", "--only", name, "--policy", policy


GUARDS = {
    "fault-ringing": Guard(
        "engine/engine.py", "        self.fault_board.ring_if_due()\n", "", days(3)
    ),
    "backup": Guard(
        "engine/night_mode.py", "if level and listener.reaches(level):", "if False:", days(3)
    ),
    "sequence": Guard(
        "engine/night_mode.py",
        "if not (rebound.calls and",
        "if not (False and",
        test("engine/test_faults", "a_decoder_that_raises_rings"),
    ),
    "escapes": Guard(
        "engine/day_mode.py",
        "events += self._escape(t_s)",
        "pass",
        test("decoders/test_day", "a_click_soon_after_an_escape"),
    ),
    "after-stop-rings": Guard(
        "service/after_stop.py",
        "    if reason:\n",
        "    if False:\n",
        fault("stopped", "night-rhythm"),
    ),
    "after-stop-releases": Guard(
        "service/after_stop.py",
        "_drive(settings, None)",
        "pass",
        fault("kill_mid_pulse", "night-rhythm"),
    ),
    "recall": Guard(
        "service/daemon.py",
        "self.engine.recall(frames, called, age_s)",
        "pass",
        fault("kill_mid_call", "day"),
    ),
    "open-calls-resume": Guard(
        "engine/engine.py",
        "for call in state.calls]",
        "for call in ()]",
        fault("kill_while_unplugged", "night-rhythm"),
    ),
    "hum": Guard(
        "signals/hum.py",
        "return np.asarray(found)",
        "return None",
        test("signals/test_bad_signal", "leads_that_give_only_hum"),
    ),
    "pace": Guard(
        "engine/health/arrival_watch.py",
        "None if self.simulated else self._pace.trouble",
        "None",
        test("engine/test_ringing", "off_its_stated_rate"),
    ),
    "cut-off-settings": Guard(
        "store/config.py",
        "if lost := what_is_lost(text, last_good):",
        "if lost := None:",
        test("store/test_config", "emptied_or_cut_off"),
    ),
    "policy-hand-over": Guard(
        "engine/pipeline.py",
        "self.runner.follow(policy)",
        "self.runner = Runner(policy)",
        test("engine/test_call_survives", "interrupted_rhythm and edit_policy"),
    ),
    "patchy-signal": Guard(
        "engine/health/signal_watch.py",
        "self._patchy = len(self._lost) > most * MEMORY_FRAMES",
        "pass",
        test("engine/test_ringing", "a_quarter_lost"),
    ),
    "restarting-source": Guard(
        "engine/health/arrival_watch.py",
        "self._flow.trouble(now_s)",
        "None",
        test("engine/test_faults", "keeps_restarting"),
    ),
    "no-signal": Guard(
        "engine/health/arrival_watch.py",
        'self._shared.set_fault("no_signal", "")',
        "pass",
        test("engine/test_faults", "boot_with_no_amplifier"),
    ),
    "doubted-clock": Guard(
        "engine/engine.py",
        "self.policies.doubt_clock(detail is not None)",
        "pass",
        test("engine/test_faults", "implausible_clock"),
    ),
    "supervision-drops": Guard(
        "engine/engine.py",
        " and not self.fault_board.overdue",
        "",
        test("engine/test_faults", "supervision"),
    ),
    "answers-ring": Guard(
        "engine/shared.py",
        "self.request_call(event)",
        "self.events.append(event)",
        test("decoders/test_yes_no", "nurse"),
    ),
    "question-without-signal": Guard(
        "engine/when_to_ask.py",
        "if self._arrivals.lost:",
        "if False:",
        test("decoders/test_yes_no", "signal"),
    ),
    "failed-decoder": Guard(
        "engine/pipeline.py",
        "LONE_FAILURE_FRAMES if harmless else FAILURE_FAULT_FRAMES",
        "LONE_FAILURE_FRAMES",
        test("benchmarks/test_oracle", "may_cost_a_call"),
    ),
}


def run(copy: Path, check: tuple[str, ...]) -> tuple[int, str]:
    path = os.pathsep.join(str(copy / folder) for folder in ("daemon", "tui"))
    env = os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, *check]
    done = subprocess.run(command, cwd=copy, env=env, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def why_unproven(copy: Path, guard: Guard) -> str | None:
    path = copy / "daemon/nightbell" / guard.file
    source = path.read_text()
    if (count := source.count(guard.text)) != 1:
        return f"its text is found {count} times in {guard.file}"
    status, output = run(copy, guard.check)
    if status:
        return f"its check fails with the guard in place:\n{output[-1500:]}"
    path.write_text(source.replace(guard.text, guard.without))
    try:
        status, output = run(copy, guard.check)
    finally:
        path.write_text(source)
    if not status:
        return "its check passes without it"
    return None if "FAILED" in output else f"its check broke, and judged nothing:\n{output[-1500:]}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("guards", nargs="*", metavar="GUARD", help=f"of: {', '.join(GUARDS)}")
    names = parser.parse_args().guards or list(GUARDS)
    if unknown := set(names) - set(GUARDS):
        parser.error(f"there is no guard {', '.join(sorted(unknown))}")
    failed = 0
    with tempfile.TemporaryDirectory() as folder:
        for name in COPIED:
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, Path(folder, name))
            else:
                shutil.copy(ROOT / name, folder)
        for name in names:
            reason = why_unproven(Path(folder), GUARDS[name])
            failed += bool(reason)
            print(f"FAILED {name}: {reason}" if reason else f"noticed: {name}", flush=True)
    print(f"guards: {len(names) - failed} passed, {failed} failed")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
