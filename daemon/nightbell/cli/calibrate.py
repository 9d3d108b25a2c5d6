"""`nightbell calibrate`."""

from pathlib import Path

from nightbell.cli.common import (
    HomeOption,
    MarkerOption,
    existing_home,
    group,
    open_files,
    this_user,
)

app = group("Fit a decoder to the person.")


@app.command()
def night(files: list[Path], marker: MarkerOption = None, home: HomeOption = None) -> None:
    """Calibrate the night call from files marked `move` and `rest`."""
    from nightbell.decoders.night_fit import fit_night
    from nightbell.service.client import Client
    from nightbell.service.lock import daemon_is_running
    from nightbell.store.calibrations import Calibrations
    from nightbell.store.config import usable_settings

    place = existing_home(home)
    fit = fit_night(open_files(files, marker), usable_settings(place).signal)
    store = Calibrations(place)
    calibration = store.add(fit, this_user(), [path.name for path in files])
    store.use(fit.kind, calibration.number)
    if daemon_is_running(place):
        Client(place).reload()
    print(f"Night calibration {calibration.number} is stored and in use.")
