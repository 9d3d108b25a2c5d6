import pwd
import threading
from types import SimpleNamespace

from nightbell.common.users import user_name_at_once
from site_rig import wait_for


def test_a_directory_server_that_hangs_holds_up_no_request(monkeypatch):
    answers = threading.Event()
    monkeypatch.setattr(
        pwd, "getpwuid", lambda _: answers.wait(20) and SimpleNamespace(pw_name="technician")
    )
    assert user_name_at_once(54_321) == "uid 54321"
    answers.set()
    wait_for(lambda: user_name_at_once(54_321) == "technician")
