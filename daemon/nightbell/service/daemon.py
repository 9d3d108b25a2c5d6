"""The main loop: it joins the engine to sockets, the relay and the disk, and waits for none."""

import os
import secrets
import signal
import sys
import time
from collections.abc import Callable
from functools import partial
from math import inf

import zmq

from nightbell import __version__, events
from nightbell.decoders.yes_no import YesNoSettings
from nightbell.devices.relay import Health, InputPressed, News, Relay
from nightbell.engine.cues import Plan
from nightbell.engine.engine import Engine
from nightbell.engine.state import Now
from nightbell.errors import InputError
from nightbell.notify import Notifier
from nightbell.service import commands, interview
from nightbell.service.archive import Archive
from nightbell.service.calibrator import Calibrator
from nightbell.service.clock import Clock, Prompter
from nightbell.service.control import Control
from nightbell.service.intake import Intake
from nightbell.service.journal import Journal
from nightbell.service.listening import BlockRunner
from nightbell.service.presenter import Presenter
from nightbell.service.protocol import EVENT_TOPIC, TRACE_TOPIC
from nightbell.service.status import trace_of
from nightbell.service.threads import Inbox, Worker
from nightbell.service.voice import Voice
from nightbell.service.watcher import Loaded, Watcher
from nightbell.signals import wire
from nightbell.store.home import Home
from nightbell.store.recorder import Context
from nightbell.store.recordings import Stamp
from nightbell.store.state_file import load_state

TICK_MS = 200
CHORES_EVERY_S = 1
SWITCH_THREADS_S = 0.0003
"""The longest that a busy writer keeps the main loop or the relay from the interpreter."""


class Daemon:
    def __init__(self, home: Home) -> None:
        self.home = home
        self.clock = Clock(home)
        self.inbox = Inbox()
        self._watcher = Watcher(home)
        config, state = self._watcher.at_boot.config, load_state(home)
        self.engine = Engine(config, self.clock.now(), state, run_id=f"{secrets.token_hex(3)}-")
        self._relay = Relay(
            config.settings.relay, lambda news: self.inbox.post(partial(self._hear, news))
        )
        self._journal = Journal(home, state)
        self._archive = Archive(home, config.settings.recording)
        self._files = Worker("settings reader", capacity=20)
        self._voice = Voice(
            config.settings.sound, lambda event: self.inbox.post(partial(self.engine.emit, event))
        )
        self.calibrator = Calibrator(
            home, self.engine.emit, self.inbox.post, self._offer_test, self._listening_blocks
        )
        self.presenter = Presenter(self._voice, self.inbox.post)
        self._notifier = Notifier()
        self._prompter = Prompter(partial(self.inbox.post, lambda: None))  # Waking is enough.
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._context.linger = 0
        self._poller = zmq.Poller()
        self._poller.register(self.inbox.descriptor, zmq.POLLIN)
        self._intake = Intake(self._context, self._poller, home)
        self.control = Control(self._context, self._poller)
        self._recorded_with: Context | None = None
        self._decoding_with: tuple[object, ...] = ()
        self._stream_id = ""
        self._settings_problem: str | None = None
        self._chores_s = -inf
        self._running = True

    def run(self) -> None:
        sys.setswitchinterval(SWITCH_THREADS_S)
        for stop in (signal.SIGTERM, signal.SIGINT):
            signal.signal(stop, lambda *_: self.inbox.post(self._stop))
        signal.signal(signal.SIGHUP, lambda *_: self.inbox.post(self.reload))
        try:
            self._relay.want(self.engine.demands())  # First, so that a held call is not dropped.
            self._relay.start()
            self._take(self._watcher.at_boot)
            self._chores(self.clock.now())
            self.engine.emit(events.DaemonStarted(version=__version__, pid=os.getpid()))
            self._flush(self.clock.now())
            self._notifier.send(ready=1)
            while self._running:
                self._turn()
        finally:
            self._close()

    def _turn(self) -> None:
        self._poller.poll(TICK_MS)
        now = self.clock.now()
        for message in self._intake.messages():
            self._receive(message, now)
        self.engine.questions.held = self.calibrator.status() is not None
        self.engine.tick(now)
        self.inbox.run_jobs()
        for asked in self.control.requests():
            commands.answer(self, asked)
        self._flush(now)
        self._archive.tick(now.steady_s)
        self._intake.maintain(self.engine.config.settings.amplifier)
        if now.steady_s - self._chores_s >= CHORES_EVERY_S:
            self._chores(now)

    def _receive(self, message: list[bytes], now: Now) -> None:
        try:
            block = wire.decode(message)
        except wire.WireError as error:
            self.engine.reject_message(str(error))
            return
        # Not `now`: a block may have arrived since, and one dated too early would shift every word.
        block = self.presenter.marked(block, time.monotonic(), self.engine.config.settings.signal)
        pipeline = self.engine.pipeline
        restarts, context = pipeline.restarts, self._context_now()
        calls = self.engine.feed(block, now.steady_s)
        self._relay.want(self.engine.demands())  # Before anything else is done with the block.
        if pipeline.restarts != restarts:
            self._stream_id = secrets.token_hex(6)
        stamp = Stamp(now.unix_s, self._stream_id, context)
        self._archive.add(stamp, block, pipeline.frames, calls)
        self.calibrator.add(block, stamp)
        if pipeline.frames:
            self.control.publish(TRACE_TOPIC, trace_of(pipeline))

    def _context_now(self) -> Context:
        engine = self.engine
        policy = engine.pipeline.runner.policy
        decoding_with = (engine.policy, id(policy), id(engine.config))
        if self._recorded_with is None or decoding_with != self._decoding_with:
            self._decoding_with = decoding_with
            self._recorded_with = Context(
                policy_name=engine.policy,
                policy=policy,
                signal=engine.config.settings.signal,
                calibrations=dict(engine.config.calibrations),
            )
        return self._recorded_with

    def _flush(self, now: Now) -> None:
        self._relay.want(self.engine.demands())
        if not (happened := self.engine.drain()):
            return
        records = [event.record(now.unix_s) for event in happened]
        self._journal.write(records, self.engine.state())
        for event, record in zip(happened, records, strict=True):
            self.control.publish(EVENT_TOPIC, record)
            interview.follow(event, self.engine, self.presenter)
            self._voice.announce(event)
            self._follow_up(event)

    def _follow_up(self, event: events.Event) -> None:
        match event:
            case events.FaultRaised(fault="no_signal"):
                self.calibrator.cancel("The signal stopped during the calibration.")
            case events.CalibrationFinished(kind="yes-no"):
                self.presenter.stop("the calibration ended")
            case events.PolicyChanged(reason="schedule" | "override" | "person") if (
                self.engine.has_signal
            ):
                self._begin_evening()

    def _listening_blocks(self, plan: Plan) -> BlockRunner:
        return BlockRunner(plan, self.presenter, self.word_settings, self.calibrator.cancel)

    @property
    def word_settings(self) -> YesNoSettings:
        """Words can be practised and calibrated under any policy."""
        in_force = self.engine.yes_no
        return in_force if in_force.enabled else self.engine.config.policies["yes-no"].yes_no

    def _begin_evening(self) -> None:
        """Only at a switch, with signal coming in: never after a restart at 3 a.m."""
        if not self.engine.pipeline.runner.policy.night.invite_calibration:
            self._offer_test(invited=True)
        elif not self.calibrator.status():
            self.calibrator.start("night", "the evening's invitation", use=True, invited=True)

    def _offer_test(self, invited: bool) -> None:
        # A test that the person cannot hear announced would only swallow a call.
        window_s = self.engine.pipeline.runner.policy.night.test_window_s
        if invited and window_s:
            self._voice.if_audible(
                partial(self.inbox.post, partial(self.engine.rehearse, window_s))
            )

    def _hear(self, news: News) -> None:
        if isinstance(news, Health):
            for fault, detail in news._asdict().items():
                self.engine.set_fault(fault, detail)
        elif isinstance(news, InputPressed):
            self.engine.acknowledge(f"relay input {news.number}")
        else:
            self.engine.take_report(news)

    def _chores(self, now: Now) -> None:
        self._chores_s = now.steady_s
        if not self._relay.is_alive:
            raise RuntimeError("the relay's thread has died")  # A restart heals, or rings.
        trouble = self._journal.disk.trouble or self._archive.disk.trouble or self._files.trouble
        if not self.control.bound:
            try:
                self.control.bind(self.home)
            except OSError as error:
                trouble = f"no control socket: {error}"
        self.engine.set_fault("disk_unwritable", trouble)
        self.engine.set_fault("disk_low", self._archive.low_space)
        self.engine.set_fault("clock_implausible", self.clock.doubt(now.unix_s))
        self._judge_settings()
        if any(call.failed for call in self.engine.calls.open.values()):
            self._voice.keep_alarming(now.steady_s)
        self._journal.write([], self.engine.state())
        self._files.submit(self._poll_files)
        # Only the main loop feeds the watchdog, so that it bites when the loop hangs.
        summary = ", ".join(self.engine.faults) or "the person can call"
        self._notifier.send(watchdog=1, status=f"{self.engine.policy}: {summary}")

    def reload(
        self,
        first: Callable[[], events.Event | None] = lambda: None,
        done: Callable[[str | None], object] = lambda _: None,
    ) -> None:
        """Off the main loop, run `first` and read the home again. `done` hears what went wrong."""

        def load() -> None:
            try:
                if event := first():
                    self.inbox.post(partial(self.engine.emit, event))
            except (InputError, OSError, ValueError) as error:
                self.inbox.post(partial(done, str(error)))
                return
            loaded = self._watcher.load()
            self.inbox.post(partial(self._take, loaded))
            self.inbox.post(partial(done, loaded.problem))

        self._files.submit(load)

    def _poll_files(self) -> None:
        if loaded := self._watcher.poll():
            self.inbox.post(partial(self._take, loaded))
        self._watcher.keep_last_good()

    def _take(self, loaded: Loaded) -> None:
        if loaded.changed_files:
            self.engine.emit(events.SettingsLoaded(files=loaded.changed_files))
        self.engine.configure(loaded.config)
        self._settings_problem = loaded.problem
        self._relay.settings = loaded.config.settings.relay
        self._archive.settings = loaded.config.settings.recording
        self._voice.speaker.settings = loaded.config.settings.sound
        self._prompter.follow(self.engine.schedule)
        self._intake.maintain(loaded.config.settings.amplifier)
        self._judge_settings()

    def _judge_settings(self) -> None:
        self.engine.set_fault("settings_broken", self._settings_problem or self._intake.problem)

    def _stop(self) -> None:
        self._running = False
        self._notifier.send(stopping=1)
        self.engine.emit(events.DaemonStopped())

    def _close(self) -> None:
        self._relay.stop()
        self.inbox.run_jobs()
        self._flush(self.clock.now())
        self._prompter.stop()
        self._journal.stop()
        self._archive.stop()
        self._files.stop(0.5)
        self._intake.close()
        self._context.destroy()
