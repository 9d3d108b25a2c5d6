"""The reports and the log over a simulated year with signal at every hour. Needs 6 GB of disk."""

import asyncio
import tempfile
import time
from pathlib import Path

from nightbell_tui.app import NightbellApp
from site_rig import Site, measured


async def log_opens_s(site):
    async with NightbellApp(site.home).run_test() as pilot:
        await pilot.pause(1)
        start_s = time.monotonic()
        await pilot.press("4")
        while not pilot.app.query_one("LogsPane DataTable").row_count:
            await asyncio.sleep(0.01)
        return time.monotonic() - start_s


for days in (91, 365):
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder, Site(Path(folder)) as site:
        home = site.root / "year"
        took_s, _ = measured(site, "simulate", home, "--days", days, "--signal-every", 1)
        print(f"{days} days simulated in {took_s:.0f} s")
        for kind in ("nights", "circadian"):
            figures = measured(site, "report", kind, "--home", home, "--out", site.root)
            print("  {}: {:.1f} s, {:.0f} MB".format(kind, *figures), flush=True)
        with Site(site.root, "numato", home) as year:
            print(f"  the log screen opens in {asyncio.run(log_opens_s(year)):.2f} s")
