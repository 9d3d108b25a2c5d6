"""Sending, through Apprise. No error from here holds a URL, or words of the other side."""

import logging
import threading
import time
import urllib.request
from collections.abc import Callable
from urllib.error import HTTPError

from nightbell.phones.messages import Message

HEARTBEAT_TIMEOUT_S, GIVE_UP_S = 10, 45
HIGHEST_PRIORITY = {
    **dict.fromkeys(("ntfy", "ntfys", "fcm"), "max"),
    **dict.fromkeys(("pover", "gotify", "gotifys", "prowl", "join", "growl"), "emergency"),
}
"""By the URL's scheme. The other services have only the message's type, which is `failure`."""


def scheme_of(url: str) -> str:
    return url.partition("://")[0].lower()


def send(url: str, message: Message) -> str | None:
    """Returns why it failed."""
    logging.getLogger("apprise").disabled = True  # It would print URLs.
    try:
        import apprise
    except ImportError:
        return "Apprise is missing; install Nightbell with its `notify` extra"
    if message.urgent and (priority := HIGHEST_PRIORITY.get(scheme_of(url))):
        url += f"{'&' if '?' in url else '?'}priority={priority}"  # The last one counts.
    # By default, a message would point to a picture on Apprise's own site.
    asset = apprise.AppriseAsset(async_mode=False, image_url_mask="", image_url_logo="")
    service = apprise.Apprise(asset=asset)
    if not service.add(url):
        return "Apprise does not understand its URL"
    sent = service.notify(
        title=message.title,
        body=message.body,
        notify_type=apprise.NotifyType.FAILURE if message.urgent else apprise.NotifyType.INFO,
        body_format=apprise.NotifyFormat.TEXT,
    )
    return None if sent else "it refused the message, or could not be reached"


def beat(url: str) -> str | None:
    """A plain GET, as Healthchecks and Uptime Kuma take it."""
    try:
        with urllib.request.urlopen(url, timeout=HEARTBEAT_TIMEOUT_S):
            return None
    except HTTPError as error:
        return f"it answered with status {error.code}"
    except OSError:
        return "it could not be reached"


class Attempt:
    """One try, on a thread of its own, so that a service that hangs holds up no other."""

    def __init__(self, job: Callable[[], str | None]) -> None:
        self.problem: str | None = "it did not answer"
        self._started_s = time.monotonic()
        self._thread = threading.Thread(target=self._run, args=(job,), daemon=True)
        self._thread.start()

    @property
    def is_over(self) -> bool:
        return not self._thread.is_alive() or time.monotonic() - self._started_s > GIVE_UP_S

    def wait(self) -> str | None:
        self._thread.join(GIVE_UP_S)
        return self.problem

    def _run(self, job: Callable[[], str | None]) -> None:
        try:
            self.problem = job()
        except Exception as error:  # Its words might hold the URL.
            self.problem = f"sending failed with {type(error).__name__}"
