"""A test message, sent as a call would be."""

import time
from functools import partial

from nightbell.common.errors import InputError
from nightbell.engine.settings import Settings
from nightbell.phones import services
from nightbell.phones.messages import News, folded
from nightbell.phones.notifier import named_services


def send_test(settings: Settings) -> dict[str, str | None]:
    """By each service's name, why it failed. A heartbeat would vouch for the call, so none goes."""
    if not (urls := named_services(settings.notify)):
        raise InputError("There is no service to test. Add its URL to `urls`, under [notify].")
    news = News.at(time.time(), "test", "A call would arrive like this.")
    message = folded([news], settings.notify.bed, settings.zone, time.time())._replace(urgent=True)
    attempts = {
        n: services.Attempt(partial(services.send, url, message)) for n, url in urls.items()
    }
    return {name: attempt.wait() for name, attempt in attempts.items()}
