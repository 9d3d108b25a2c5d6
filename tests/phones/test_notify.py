"""The notifier, with the real Apprise against HTTP servers of our own."""

import json
import re
import resource
import shutil
import subprocess
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.request import urlopen

import pytest
from textual.widgets import Input

from accounts import account
from nightbell import events
from nightbell.common.errors import InputError
from nightbell.engine.settings import NotifySettings
from nightbell.phones import notifier
from nightbell.phones.heartbeat import Heartbeat
from nightbell.phones.messages import News
from nightbell.phones.notifier import PhoneNotifier
from nightbell.service.delivery_watch import DeliveryWatch
from nightbell.store import edits, eventlog, logquery
from nightbell.store.home_config import load_config
from rig import cli
from site_rig import free_port, wait_for
from technician import screen_text, technician

TOKEN = "s3cr3tT0ken"


class Service(ThreadingHTTPServer):
    """An ntfy server, a webhook or a heartbeat's other end. It can be down, or hang."""

    def __init__(self):
        service = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                service.asked += 1
                service.answers.wait(30)
                got = json.loads(body or "{}")
                if takes := service.is_up and got.get("topic") != service.refused_topic:
                    service.got.append(got | {"priority": self.headers.get("X-Priority")})
                self.send_response(200 if takes else 503)
                self.end_headers()

            do_POST = do_GET

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.got, self.asked, self.is_up, self.answers = [], 0, True, threading.Event()
        self.refused_topic = ""
        self.answers.set()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def url(self, scheme="ntfy"):
        return f"{scheme}://127.0.0.1:{self.server_port}/{TOKEN}"

    def told(self, words):
        return [each for each in self.got if words in each["title"]]


@pytest.fixture
def servers():
    made = [Service() for _ in range(3)]
    yield made
    for each in made:
        each.answers.set()
        each.shutdown()


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(notifier, "FOLD_S", 0.1)
    monkeypatch.setattr(notifier, "FIRST_RETRY_S", 0.02)


def notifier_of(site, **notify):
    """A notifier whose daemon is in the state that `seen` holds."""
    if notify:
        site.configure(notify=notify)
    phones = PhoneNotifier(site.home)
    phones.seen = account()
    phones._ask_daemon = lambda: phones.seen
    return phones


def until(phones, condition):
    return wait_for(lambda: phones.turn() or condition())


def test_each_message_leads_with_the_action_and_a_call_has_the_highest_priority(
    site, servers, quick
):
    first, second, _ = servers
    lists = {"urls": [first.url() + "?priority=low"], "escalate_urls": [second.url("json")]}
    phones = notifier_of(site, **lists, bed="Bed <4> {x}", escalate_after_s=100)
    phones.seen = account(0)
    (sent,) = until(phones, lambda: first.got)
    assert sent["title"] == "Go to Bed <4> {x} now: the person is calling"
    assert (sent["priority"], "times" in sent["message"]) == ("max", False)
    phones.seen = account(fault="no_signal")
    (sent,) = until(phones, lambda: first.told("cannot call"))
    assert "Check the amplifier's power" in sent["message"]
    assert not second.got
    phones.seen = account(101, "c")
    assert until(phones, lambda: second.told("nobody has answered"))[0]["type"] == "failure"


def test_an_outage_is_caught_up_late_and_folded_and_holds_up_no_other_service(site, servers, quick):
    hanging, down, well = servers
    hanging.answers.clear()
    down.is_up = False
    # Apprise would give up on the hanging service after 4 s, and it would be asked again.
    phones = notifier_of(site, urls=[hanging.url() + "?rto=60", down.url(), well.url()])
    for number in range(40):
        phones.seen = account(600, str(number))
        phones.turn()
    until(phones, lambda: well.got and hanging.asked and down.asked > 2)
    # An attempt that is still under way would get through once the service is up.
    attempt = phones._lines[notifier._keys(down.url())[0]].attempt
    wait_for(lambda: not attempt or attempt.is_over)
    assert (hanging.asked, hanging.got) == (1, [])
    down.is_up = True
    (sent,) = until(notifier_of(site), lambda: down.got)
    assert sent["message"].startswith("DELIVERED LATE")
    assert "40 times since" in sent["message"]
    assert time.strftime("%a %H:", time.gmtime(time.time() - 600))[:4] in sent["message"]


def test_one_refused_recipient_does_not_make_the_others_hear_it_again(site, servers, quick):
    service = servers[0]
    service.refused_topic = "gone"
    phones = notifier_of(site, urls=[f"{service.url()}/gone/third"])
    phones.seen = account(0)
    until(phones, lambda: len(service.got) > 1)
    asked = service.asked
    until(phones, lambda: service.asked > asked + 4)
    assert sorted(each["topic"] for each in service.got) == [TOKEN, "third"]
    assert re.fullmatch(r"urls 1 \(ntfy\), recipient \d: it refused.*", phones._problem())


def test_near_misses_are_counted_from_the_log_once(site, servers):
    phones = notifier_of(site, urls=[servers[0].url()])
    miss = events.CallNearlyMade(share=0.8, lasted_s=1, ago_s=1, t_s=1).record(time.time())
    for _ in range(3):
        phones.turn()
        eventlog.append(site.home, [events.Notice(message="").record(time.time()), miss])
    phones.turn()
    phones.turn()
    assert phones._stored.watch.near_misses == 3


def test_the_heartbeat_keeps_its_interval_while_the_service_hangs(servers):
    heart, heartbeat = servers[0], Heartbeat()
    heart.answers.clear()
    for now_s in range(180):
        heartbeat.turn(heart.url("http"), 60, True, now_s)
    wait_for(lambda: heart.asked == 3)
    assert heartbeat.due_s == 180


@pytest.mark.long
def test_a_phone_hears_of_a_fault_that_no_log_holds(site, servers):
    site.configure(notify={"urls": [servers[0].url()]})
    site.start()
    resource.prlimit(site.daemon.pid, resource.RLIMIT_FSIZE, (1, 1))
    site.configure(faults={"ring_after_s": 2})  # Any sooner, and it might ring in time for the log.
    until(PhoneNotifier(site.home), lambda: servers[0].told("the person cannot call"))
    assert not site.logged("call.requested")


@pytest.mark.skipif(not shutil.which("ntfy"), reason="ntfy's own server is not installed")
def test_ntfys_own_server_takes_a_call_at_the_top_priority_after_a_flood_of_news(site, quick):
    address = f"127.0.0.1:{free_port()}"
    (settings := site.root / "ntfy.yml").write_text(f"listen-http: {address}\n")

    def delivered():
        with suppress(OSError), urlopen(f"http://{address}/bed/json?poll=1") as answer:
            return [[json.loads(line) for line in answer]]

    phones = notifier_of(site, urls=[f"ntfy://{address}/bed"])
    for phones.seen in (account(fault="no_signal"), account(0)):
        phones.turn()
    (queue,) = phones._stored.queues.values()
    queue[:0] = [News.at(time.time(), "cannot", f"{n} µ" * 100) for n in range(40)]
    with subprocess.Popen(
        ["ntfy", "serve", "--config", settings], stderr=subprocess.DEVNULL
    ) as ntfy:
        try:
            wait_for(delivered)
            sent = until(phones, lambda: delivered()[0])[-1]
        finally:
            ntfy.kill()
    assert (sent["title"], sent["priority"]) == ("Go to the bedside now: the person is calling", 5)
    assert "The person called for help." in sent["message"].splitlines()[0]


def test_a_notifier_that_is_configured_but_absent_is_a_fault():
    on, watch = NotifySettings(urls=["json://127.0.0.1"]), DeliveryWatch()
    assert not watch.trouble(NotifySettings(), 0) and not watch.trouble(NotifySettings(), 100)
    assert not watch.trouble(on, 110)
    assert "not running" in watch.trouble(on, 140)


@pytest.mark.long
def test_through_kills_nothing_is_lost_nothing_is_delayed_and_no_secret_shows(site, servers):
    phone, hanging, heart = servers
    hanging.answers.clear()
    site.always("night-rhythm")
    site.configure(faults={"ring_after_s": 2})
    site.start()
    feed, shown = site.feed(speed=30), []
    wait_for(lambda: site.client.status().can_call)
    urls = {"notify.urls": [phone.url(), hanging.url("json")], "notify.heartbeat_s": 1}
    for changes in ({"notify.urls": [TOKEN]}, {"notify": TOKEN}, {"notify.urls": {"a": TOKEN}}):
        with pytest.raises(InputError) as refusal:
            site.client.edit("nightbell.toml", site.home.settings.read_text(), changes)
        shown.append(str(refusal.value))
    urls["notify.heartbeat_url"] = heart.url("http")
    site.client.edit("nightbell.toml", site.home.settings.read_text(), urls)

    process = site.spawn("notify")
    wait_for(lambda: heart.got)
    process.kill()
    process.wait()
    feed.person.do("call")
    site.wait_logged("call.placed", cause="rhythm")
    site.spawn("notify")
    wait_for(lambda: phone.told("the person is calling") and hanging.asked)
    site.wait_logged("call.completed")
    call_id = site.client.test_call()
    site.wait_logged("call.placed", call_id=call_id)

    hanging.is_up = False
    hanging.answers.set()
    wait_for(lambda: "notify_failed" in site.faults())
    assert site.client.status().can_call
    shown += [site.client.status().model_dump_json()]
    tested = site.run("notify", "--test", expect=1)
    assert "urls 1 (ntfy): sent" in tested.stdout and "urls 2 (json): FAILED" in tested.stdout
    site.kill()
    wait_for(lambda: phone.told("Nightbell does not answer"))
    beats = heart.asked
    time.sleep(1.5)
    assert heart.asked == beats

    shown += [tested.stdout, tested.stderr, (site.root / "console.txt").read_text()]
    shown += [json.dumps(each) for each in logquery.read(site.home)]
    shown += [each["title"] + each["message"] for each in phone.got]
    shown += [(site.home.state / "notify.json").read_text()]
    cli(site, "export", exported := site.root / "export")
    shown += [path.read_text("latin-1") for path in exported.rglob("*") if path.is_file()]
    assert site.logged("settings.edited")
    assert not [text for text in shown if TOKEN in text]


@pytest.mark.long
async def test_the_setup_tab_takes_a_url_with_commas_unseen_and_sends_a_test(site, servers):
    url = servers[0].url() + "?tags=a,b"
    site.start()
    async with technician(site) as tech:
        await tech.press("0", "Optional. No phone is told")
        await tech.press("end enter", "Services to tell", "Send a test")
        await tech.press("enter", "Apprise URLs")
        tech.app.screen.query_one(Input).value = url
        await tech.pilot.pause()
        assert TOKEN not in screen_text(tech.app)
        await tech.press("enter", "1 (hidden)")
        assert load_config(site.home).settings.notify.urls == (url,)
        await tech.press("end enter", "Sent.")
    assert servers[0].told("a test from the bedside")


@pytest.mark.parametrize(
    "line",
    ['URLS=["{}"]', '  "pover://u@{}",', "# was tgram://{}/1", "notify.heartbeat_url = '{}'"],
)
def test_a_diff_hides_a_secret_however_the_file_spells_it(line):
    endpoint = 'endpoint = "tcp://127.0.0.1:5590"'
    hidden, kept = edits.diff("", f"{line.format(TOKEN)}\n{endpoint}")
    assert TOKEN not in hidden
    assert kept == f"+{endpoint}"


def test_the_heartbeat_waits_until_the_person_can_call(site, servers):
    heart = servers[0]
    site.configure(notify={"heartbeat_url": heart.url("http")})
    site.start()
    phones = PhoneNotifier(site.home)
    for _ in range(10):
        phones.turn()
        time.sleep(0.05)
    assert not heart.asked
    site.feed()
    wait_for(lambda: phones.turn() or heart.asked)
