"""`nightbell notify`."""

from typing import Annotated

import typer

from nightbell.cli.common import HomeOption, existing_home, note
from nightbell.common.errors import NightbellError


def notify(
    test: Annotated[
        bool, typer.Option("--test", help="Send a test to every service, and exit.")
    ] = False,
    home: HomeOption = None,
) -> None:
    """Tell carers' phones of calls and faults, and send the heartbeat. Runs in the foreground."""
    from nightbell.phones.notifier import PhoneNotifier
    from nightbell.phones.trial import send_test
    from nightbell.store.home_config import usable_settings

    settings = usable_settings(place := existing_home(home))
    if not test:
        if not settings.notify.is_on:
            note(f"Nothing is sent until [notify] in {place.settings} has a URL.")
        PhoneNotifier(place).run()
        return
    problems = send_test(settings)
    for name, problem in problems.items():
        print(f"{name}: {f'FAILED: {problem}' if problem else 'sent'}.")
    if any(problems.values()):
        raise NightbellError("Check those URLs and the network, and test again.")
    print("Check that each phone sounded, also with its screen locked.")
