"""Metrics and alert rules, with Prometheus's own programs."""

import json
import shutil
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.request import urlopen

import pytest

from nightbell.common.errors import InputError
from nightbell.setup.install import system_files
from site_rig import Site, free_port, wait_for

RULES = Path(__file__).parents[2] / "monitoring/nightbell.rules.yml"
needs_prometheus = pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool")),
    reason="Prometheus is not installed",
)


def test_with_no_daemon_the_text_file_says_that_the_person_cannot_call(site):
    site.spawn("metrics", "--textfile", path := site.root / "bed.prom")
    wait_for(path.exists)
    assert "\nnightbell_can_call 0.0\n" in path.read_text()
    assert "address and a port" in site.run("metrics", "--serve", ":9590", expect=2).stderr


@needs_prometheus
def test_promtool_accepts_the_metrics_and_the_rules(site):
    site.configure(notify={"bed": "Anna's room"})
    site.start()
    text = site.run("metrics").stdout
    assert 'nightbell_fault{fault="signal_flat",rings="true"} 0.0' in text and "Anna" not in text
    for check in (["metrics"], ["rules", RULES]):
        done = subprocess.run(
            ["promtool", "check", *check], input=text, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr


@needs_prometheus
@pytest.mark.slow
@pytest.mark.live
@pytest.mark.long
def test_of_three_beds_prometheus_alerts_for_a_call_and_for_one_that_was_killed(tmp_path):
    def ask(path):
        with suppress(OSError), urlopen(f"http://{own}/api/v1/{path}") as answer:
            return json.load(answer)["data"]

    def firing():
        alerts = (each["labels"] for each in ask("alerts")["alerts"] if each["state"] == "firing")
        return {(each["alertname"], targets.index(each["instance"])) for each in alerts}

    own, *targets = (f"127.0.0.1:{free_port()}" for _ in range(4))
    with ExitStack() as stack:
        beds = [stack.enter_context(Site(_made(tmp_path / str(n)))) for n in range(3)]
        for bed, target in zip(beds, targets, strict=True):
            bed.always("night-rhythm")
            bed.spawn("metrics", "--serve", target)
            bed.start()
        people = [bed.feed(speed=speed).person for bed, speed in zip(beds, (1, 15, 1), strict=True)]
        settings = {
            "global": {"scrape_interval": "2s", "evaluation_interval": "1s"},
            "rule_files": [str(RULES)],
            "scrape_configs": [{"job_name": "nightbell", "static_configs": [{"targets": targets}]}],
        }
        (tmp_path / "prometheus.yml").write_text(json.dumps(settings))
        options = "--config.file=prometheus.yml", "--storage.tsdb.path=data"
        command = ["prometheus", *options, f"--web.listen-address={own}"]
        server = stack.enter_context(
            subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
        )
        stack.callback(server.kill)
        wait_for(
            lambda: len((ask("query?query=nightbell_can_call==1") or {}).get("result", [])) == 3, 60
        )
        wait_for(lambda: not firing())
        people[1].call_until_heard()
        beds[2].kill()
        wait_for(lambda: firing() == {("NightbellCallWaiting", 1), ("NightbellBedQuiet", 2)}, 60)


def _made(folder):
    folder.mkdir()
    return folder


@needs_prometheus
def test_a_bed_whose_text_file_never_appears_counts_as_quiet(tmp_path):
    quiet = 'ALERTS{alertname="NightbellBedQuiet", alertstate="firing"}'
    case = {
        "interval": "15s",
        "input_series": [{"series": 'up{job="nightbell", instance="bed4"}', "values": "1x20"}],
        "promql_expr_test": [
            {"expr": f"count({quiet})", "eval_time": "3m", "exp_samples": [{"value": 1}]}
        ],
    }
    (path := tmp_path / "case.yml").write_text(
        json.dumps({"rule_files": [str(RULES)], "tests": [case]})
    )
    done = subprocess.run(["promtool", "test", "rules", path], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_no_unit_is_written_for_an_address_that_cannot_be_served():
    with pytest.raises(InputError, match="address and a port"):
        system_files(None, metrics="9590")
