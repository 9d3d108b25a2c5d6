"""Runs on the oldest dependencies that are allowed. See lowest.sh."""

import asyncio
import importlib
import pkgutil
import sys
from importlib.metadata import requires, version
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

import nightbell
from nightbell_tui.app import NightbellApp
from site_rig import Site, wait_for


def check_bounds(extras):
    """A bound that another package overrules has not been tried."""
    for need in map(Requirement, requires("nightbell")):
        if not need.marker or any(need.marker.evaluate({"extra": each}) for each in extras):
            bounds = [Version(each.version) for each in need.specifier if each.operator == ">="]
            assert bounds == [Version(version(need.name))], f"{need}: got {version(need.name)}"


async def open_interface(home):
    app = NightbellApp(home)
    async with app.run_test() as pilot:
        await pilot.pause(0.5)


check_bounds(sys.argv[1].split(","))
for module in pkgutil.walk_packages(nightbell.__path__, "nightbell."):
    if module.name != "nightbell.__main__":
        importlib.import_module(module.name)

with Site(Path.cwd()) as site:
    site.run("--help")
    site.set_clock("2026-03-19T03:00:00+00:00")
    site.start()
    site.spawn("source", "sim", "--script", "40:call", "--speed", 20, "--duration-s", 200)
    wait_for(lambda: site.switches() == [True, False], 90, "the person's call at the relay")
    assert site.logged("call.placed")[0]["cause"] in ("rhythm", "sequence")
    asyncio.run(open_interface(site.home))
    site.stop()
    site.run("report", "nights")

importlib.import_module("brainflow").BoardShim.get_version()  # Loads its library.
print("A call rings on the lowest bounds.")
