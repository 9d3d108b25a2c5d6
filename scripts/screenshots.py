"""Photographs the interface on a simulated person.

With no argument it renews the README's picture. With a folder, it saves every screen there, at
both sizes, to be looked over.
"""

import asyncio
import subprocess
import sys
import time
from datetime import time as clock_time
from pathlib import Path

from nightbell.demo.sandbox import Sandbox
from nightbell.sources.sim.sessions import cued_session, write_csv
from nightbell_tui.app import NightbellApp

TOUR = {
    # A picture's name: the keys that lead to it, and the seconds to wait.
    "status": ("", 7),
    "mode": ("m", 1),
    "help": ("escape question_mark", 1),
    "calibration": ("escape 2", 1),
    "calibrating": ("enter", 2.5),
    "calibrated": ("", 10),
    "schedule": ("y 3", 2),
    "policy-error": ("down down enter tab 9 9 9 9", 1),
    "policy-review": ("backspace backspace ctrl+s", 3),
    "log": ("escape escape 4", 2),
    "nights": ("5", 2),
    "call": ("down enter", 2),
    "morning": ("escape l", 1),
    "ask": ("escape 6", 1),
    "setup": ("0", 2),
}


def save(app, path):
    svg = app.export_screenshot(title="nightbell tui", simplify=True)
    port = app.status.relay.split()[-1]  # A temporary folder, which would only distract.
    svg = svg.replace(port, "/dev/ttyUSB0" + "&#160;" * (len(port) - 12))
    # The export links a web font. Without it, the picture stands alone.
    start, end = svg.index("@font-face"), svg.index("}", svg.rindex("@font-face")) + 1
    path.write_text((svg[:start] + svg[end:]).replace("Fira Code", "DejaVu Sans Mono"))


async def visit(box, size, tour, path_of):
    app = NightbellApp(box.home)
    async with app.run_test(size=size) as pilot:
        for name, (keys, wait_s) in tour.items():
            for key in keys.split():
                await pilot.press(key)
                await pilot.pause(0.2)
            await pilot.pause(wait_s)
            save(app, path_of(name))


def main(folder):
    with Sandbox() as box:
        box.set_clock(clock_time(3, 12))
        write_csv(cued_session(7), box.home.root / "cued.csv")
        box.start("calibrate", "night", str(box.home.root / "cued.csv")).wait()
        with box.home.settings.open("a") as settings:  # A file stands in for the speaker.
            settings.write(f'\n[sound]\noutput = "{box.home.root / "heard.wav"}"\n')
        box.start_daemon()
        script = "5:call,180:call"
        box.start("source", "sim", "--speed", "10", "--script", script, stderr=subprocess.DEVNULL)
        while not ((stream := box.client.status().stream) and stream.t_s > 160):
            time.sleep(0.2)
        if not folder:
            asyncio.run(
                visit(box, (100, 26), {"status": TOUR["status"]}, lambda _: Path("docs/status.svg"))
            )
        for size in [(80, 24), (160, 48)] if folder else []:
            asyncio.run(
                visit(
                    box, size, TOUR, lambda name, size=size: Path(folder, f"{size[0]}-{name}.svg")
                )
            )


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else None)
