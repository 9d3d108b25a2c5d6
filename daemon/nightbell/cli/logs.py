"""`nightbell logs`."""

from nightbell.cli.common import HomeOption, JsonOption, existing_home


def logs(home: HomeOption = None, json: JsonOption = False) -> None:
    """Read the event log. Needs no daemon."""
    from nightbell.service.journal import console_line
    from nightbell.store import eventlog

    for record in eventlog.read(existing_home(home)):
        print(eventlog.to_json(record) if json else console_line(record))
