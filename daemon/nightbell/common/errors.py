"""Errors that are the user's to mend. The command line prints them without a traceback."""


class NightbellError(Exception):
    exit_code = 1


class NoDaemonError(NightbellError):
    """No daemon answered on the control socket."""


class InputError(NightbellError):
    """Bad input. The message names the file, the place and the cure."""

    exit_code = 2


class NotGoodEnoughError(NightbellError):
    """A calibration was refused, and the last good one stays."""

    exit_code = 3
