"""Writing a log, and reading the reports that are made of it."""

import csv
import re
from datetime import datetime

from nightbell.store import eventlog
from rig import cli


def report(site, *arguments):
    summary = cli(site, "report", *arguments, "--out", site.root / "reports")
    page = (site.root / "reports" / f"{arguments[0]}.html").read_text()
    assert not re.search(r'<script|<link|(src|href)="(?!data:)', page)
    return summary


def table(site, name):
    with (site.root / "reports" / f"{name}.csv").open() as file:
        return list(csv.reader(file))[1:]


def log(site, *entries):
    records = [event.record(datetime.fromisoformat(ts).timestamp()) for ts, event in entries]
    eventlog.append(site.home, records)
