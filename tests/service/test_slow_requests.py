"""A request that takes too long, while the daemon itself is well."""

from contextlib import suppress

import psutil
import pytest

from nightbell.common.errors import InputError
from nightbell.control.client import Client
from site_rig import wait_for


@pytest.mark.long
def test_a_hung_child_is_not_told_as_a_missing_daemon(site):
    site.start()
    site.feed()
    wait_for(site.client.channels)
    children = psutil.Process(site.daemon.pid).children()
    try:
        for child in children:
            child.suspend()
        with pytest.raises(InputError, match=r"Try again|process"):
            Client(site.home).channels()
    finally:
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.resume()
