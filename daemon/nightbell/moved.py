"""Where each name of an earlier release is now, and the import hook that keeps it working.

Nothing in Nightbell uses an old name. An old module is the very same object as its new one.
"""

import functools
import inspect
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from operator import attrgetter
from types import ModuleType
from typing import Any, cast

MODULES = {
    "nightbell.clock_time": "nightbell.common.clock_time",
    **{
        f"nightbell.decoders.rhythm_{name}": f"nightbell.decoders.rhythm.{name}"
        for name in ("attempt", "budget", "evidence", "score", "veto", "windows")
    },
    "nightbell.errors": "nightbell.common.errors",
    "nightbell.event_schema": "nightbell.events.schema",
    "nightbell.model": "nightbell.common.model",
    "nightbell.notify": "nightbell.common.systemd_notify",
    "nightbell.reference": "nightbell.common.setting_reference",
    "nightbell.text": "nightbell.common.text",
    "nightbell.users": "nightbell.common.users",
    "nightbell.service.client": "nightbell.control.client",
    "nightbell.service.companion": "nightbell.demo.simulated_person",
    "nightbell.service.control": "nightbell.service.control_socket",
    "nightbell.service.doctor": "nightbell.setup.doctor",
    "nightbell.service.install": "nightbell.setup.install",
    "nightbell.service.interview": "nightbell.service.sound.questions",
    "nightbell.service.listening": "nightbell.service.sound.yes_no_cues",
    "nightbell.service.presenter": "nightbell.service.sound.word_player",
    "nightbell.service.protocol": "nightbell.control.protocol",
    "nightbell.service.proof": "nightbell.service.support.proofs",
    "nightbell.service.sandbox": "nightbell.demo.sandbox",
    "nightbell.service.voice": "nightbell.service.sound.voice",
    "nightbell.service.archive": "nightbell.service.support.signal_writer",
    "nightbell.service.channel_meter": "nightbell.service.support.channel_meter",
    "nightbell.service.calibrator": "nightbell.service.sound.calibrator",
    "nightbell.service.policy_trial": "nightbell.service.support.simulated_calls",
    "nightbell.service.watcher": "nightbell.service.settings_reader",
    "nightbell.decoders.night_fit": "nightbell.decoders.fitting.night",
    "nightbell.decoders.day_fit": "nightbell.decoders.fitting.day",
    "nightbell.decoders.idle_fit": "nightbell.decoders.fitting.idle",
    "nightbell.decoders.idle_threshold": "nightbell.decoders.fitting.idle_threshold",
    "nightbell.decoders.idle_weights": "nightbell.decoders.fitting.idle_weights",
    "nightbell.decoders.yes_no_fit": "nightbell.decoders.fitting.yes_no",
    "nightbell.decoders.spatial": "nightbell.decoders.fitting.spatial",
    "nightbell.decoders.trials": "nightbell.decoders.fitting.session",
    "nightbell.decoders.response": "nightbell.decoders.fitting.response",
    "nightbell.engine.faults": "nightbell.engine.health.faults",
    "nightbell.engine.fault_board": "nightbell.engine.health.standing_faults",
    "nightbell.engine.silence": "nightbell.engine.health.silence",
    "nightbell.engine.signal_watch": "nightbell.engine.health.signal_watch",
    "nightbell.engine.flow_watch": "nightbell.engine.health.flow_watch",
    "nightbell.engine.pace_watch": "nightbell.engine.health.pace_watch",
    "nightbell.engine.arrivals": "nightbell.engine.health.arrival_watch",
    "nightbell.engine.self_test": "nightbell.engine.health.self_test",
    "nightbell.sources.files.table": "nightbell.sources.files.tables.reader",
    "nightbell.sources.files.table_markers": "nightbell.sources.files.tables.markers",
    "nightbell.sources.files.cells": "nightbell.sources.files.tables.cells",
    "nightbell.sources.files.layout": "nightbell.sources.files.tables.layout",
    "nightbell.sources.files.lines": "nightbell.sources.files.tables.lines",
    "nightbell.sources.files.timing": "nightbell.sources.files.tables.timing",
    "nightbell.sources.files.arrivals": "nightbell.sources.files.tables.arrival_times",
    "nightbell.engine.policies": "nightbell.engine.policy_in_force",
    "nightbell.engine.asking": "nightbell.engine.when_to_ask",
    "nightbell.engine.questions": "nightbell.engine.question_queue",
    "nightbell.store.recorder": "nightbell.store.brainvision_file",
    "nightbell.store.recordings": "nightbell.store.tracks",
    "nightbell.service.journal": "nightbell.service.event_writer",
    "nightbell.store.call_page": "nightbell.store.unlogged_calls",
    "nightbell.store.cut_off": "nightbell.store.truncation",
    "nightbell.signals.stand_in": "nightbell.signals.lost_leads",
    "nightbell.research.nights": "nightbell.store.carers_log",
    "nightbell.sources.files.openbci": "nightbell.sources.files.tables.openbci",
    "nightbell.sources.files.vendors": "nightbell.sources.files.tables.vendors",
}
NAMES = {
    "nightbell.decoders.fitting.idle": {
        "Trial": "ScoredDesign",
        "FP_LIMIT": "idle_threshold.FP_LIMIT",
        "IDLE_WEIGHT": "idle_weights.IDLE_WEIGHT",
        "PENALTY": "idle_weights.PENALTY",
        "SHRINKAGE": "idle_weights.SHRINKAGE",
    },
    "nightbell.decoders.rhythm": {
        "*": "nightbell.decoders.rhythm.windows nightbell.decoders.rhythm.detector"
    },
    "nightbell.engine.engine": {
        "*": "nightbell.engine.health.arrival_watch",
        "Engine.ask": "asking.ask",
        "Engine.bad_messages": "arrivals.bad_messages",
        "Engine.fail_question": "asking.fail",
        "Engine.has_signal": "arrivals.has_signal",
        "Engine.override": "policies.override",
        "Engine.questions": "asking.questions",
        "Engine.rehearse": "open_test_window",
        "Engine.reject_message": "arrivals.reject_message",
        "Engine.schedule": "policies.schedule",
        "Engine.silence": "fault_board.silence",
        "Engine.silenced_for_s": "fault_board.silenced_for_s",
        "Engine.sleep_in": "policies.sleep_in",
        "Engine.wake": "policies.wake",
        "Engine.yes_no": "pipeline.yes_no",
    },
    "nightbell.engine.night_mode": {
        "NightMode.rehearsal_frames": "test_window.frames_left",
        "NightMode.rehearse": "open_test_window",
    },
    "nightbell.events": {"RehearsalChanged": "TestWindowChanged"},
    "nightbell.store.carers_log": {"Night": "LoggedNight"},
    "nightbell.research.reports.day_at_night": {"Night": "RecordedNight"},
    "nightbell.research.stretches": {"Shelf": "RecordedFiles"},
    "nightbell.research.what_if": {"Night": "ReplayedNight"},
    "nightbell.service.clock": {"Prompter": "ScheduleTimer"},
    "nightbell.service.daemon": {
        "Daemon.presenter": "sound",
        "Daemon.word_settings": "sound_requests.word_settings",
    },
    "nightbell.service.sound.questions": {"follow": "play_question"},
    "nightbell.service.sound.word_player": {"Presenter": "WordPlayer"},
    "nightbell.service.sound.yes_no_cues": {"BlockRunner": "YesNoCues"},
    "nightbell_tui.pane": {"Pane.bell": "host"},
}
"""By today's module. A new name is looked up from where the old one was: in the module, or on an
instance of the class. `*` stands for all that some other modules offer."""
ELSEWHERE = {
    "nightbell.service.lock": {"daemon_is_running": "nightbell.service.presence"},
    "nightbell.control.protocol": {"ChannelReading": "nightbell.control.channel_reading"},
    "nightbell.common.text": {
        "csv_cell": "nightbell.common.spreadsheet",
        "parse_duration_s": "nightbell.common.durations",
    },
    "nightbell.decoders.yes_no": dict.fromkeys(
        ("Sounds", "Template"), "nightbell.decoders.yes_no_model"
    ),
    "nightbell.decoders.smoothing": {"smoothed": "nightbell.decoders.smoothed_series"},
    "nightbell.store.home": {"SIMULATED_FILE": "nightbell.store.home_setup"},
    "nightbell.store.eventlog": dict.fromkeys(("Cursor", "read"), "nightbell.store.logquery"),
    "nightbell.store.config": dict.fromkeys(
        ("load_config", "site_zone", "usable_settings"), "nightbell.store.home_config"
    ),
    "nightbell.signals.features": dict.fromkeys(
        ("as_blocks", "FEATURE_STREAM"), "nightbell.signals.feature_blocks"
    ),
}
"""By today's module, the names that have left it, and where to. They load when asked for."""
ARGUMENTS = {"word_player": "presenter"}
"""By today's name. Only what is reached by its old name takes the old argument."""
_PACKAGES = {old.rpartition(".")[0] for old in MODULES}


def _is_wild(self: object, epoch: object) -> Any:
    return import_module("nightbell.decoders.epoch_scores").is_wild(self, epoch)


def _log_odds(self: object, epochs: object) -> Any:
    return import_module("nightbell.decoders.epoch_scores").log_odds(self, epochs)


def _how_to_call(self: Any, movement: str = "") -> list[str]:
    return list(import_module("nightbell.engine.ways").words_under(self.policy, movement).values())


def _create(self: Any) -> Any:
    return import_module("nightbell.store.home_setup").create_home(self)


def _require(self: Any) -> Any:
    return import_module("nightbell.store.home_setup").require_home(self)


def _is_simulated(self: Any) -> bool:
    return bool(import_module("nightbell.store.home_setup").is_simulated(self))


def _suspended(self: Any) -> bool:
    return bool(import_module("nightbell.engine.question_queue").suspends(self.checks))


FORMER_METHODS: dict[str, list[tuple[str, Any]]] = {
    "nightbell.decoders.yes_no_model": [("ErpModel", _is_wild), ("ErpModel", _log_odds)],
    "nightbell.engine.question_queue": [("Questions", property(_suspended))],
    "nightbell.engine.runner": [("Runner", _how_to_call)],
    "nightbell.store.home": [
        ("Home", _create),
        ("Home", _require),
        ("Home", property(_is_simulated)),
    ],
}
"""By today's module, the methods that have become functions elsewhere."""


def _with_old_arguments(new: Any) -> Any:
    if not callable(new) or not ARGUMENTS.keys() & (signature := inspect.signature(new)).parameters:
        return new
    if isinstance(new, type):
        init = _with_old_arguments(inspect.getattr_static(new, "__init__"))
        return type(new.__name__, (new,), {"__init__": init})
    arguments = signature.parameters.items()
    old = signature.replace(parameters=[p.replace(name=ARGUMENTS.get(n, n)) for n, p in arguments])

    @functools.wraps(new)
    def call(*positional: Any, **named: Any) -> Any:
        given = old.bind(*positional, **named)
        given.apply_defaults()
        return new(*given.args)

    vars(call)["__signature__"] = old
    return call


def _forwarded(owner: type, path: str) -> Any:
    """A method, if the class declares a part that has one at `path`. Otherwise an attribute."""
    part, _, name = path.rpartition(".")
    if inspect.isfunction(method := getattr(owner.__annotations__.get(part), name, None)):
        return functools.wraps(method)(lambda self, *a, **k: attrgetter(path)(self)(*a, **k))

    def assign(instance: object, value: object) -> None:
        setattr(getattr(instance, part) if part else instance, name, value)

    return property(attrgetter(path), assign)


def _old_submodule(package: str, name: str) -> ModuleType:
    """In 0.1.0 most of them were loaded early, and so could be used without an import."""
    if f"{package}.{name}" not in MODULES:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


def _from_elsewhere(module: str, name: str) -> object:
    if name not in ELSEWHERE[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return getattr(import_module(ELSEWHERE[module][name]), name)


def _add_old_names(module: ModuleType) -> None:
    for class_name, method in FORMER_METHODS.get(module.__name__, ()):
        name = getattr(method, "fget", method).__name__.removeprefix("_")
        setattr(getattr(module, class_name), name, method)
    if module.__name__ in ELSEWHERE:
        vars(module)["__getattr__"] = functools.partial(_from_elsewhere, module.__name__)
    if module.__name__ in _PACKAGES:
        vars(module)["__getattr__"] = functools.partial(_old_submodule, module.__name__)
    for old, new in NAMES.get(module.__name__, {}).items():
        class_name, _, member = old.rpartition(".")
        if old == "*":
            offered = [each for name in new.split() for each in vars(import_module(name)).items()]
            vars(module).update({n: v for n, v in offered if n[0] != "_" and n not in vars(module)})
        elif class_name:
            owner = getattr(module, class_name)
            setattr(owner, member, vars(owner).get(new) or _forwarded(owner, new))
        else:
            setattr(module, old, _with_old_arguments(attrgetter(new)(module)))


class _Finder:
    """It does not inherit from importlib.abc, which would slow the start of every command."""

    def create_module(self, spec: ModuleSpec) -> None:
        """Any module will do, as `exec_module` replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MODULES[module.__name__])

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MODULES:
            return ModuleSpec(name, cast(Any, self))
        if name not in {*NAMES, *ELSEWHERE, *FORMER_METHODS, *_PACKAGES}:
            return None
        if not (spec := PathFinder.find_spec(name, path)) or not spec.loader:
            return None
        execute = spec.loader.exec_module

        def execute_and_add(module: ModuleType) -> None:
            execute(module)
            _add_old_names(module)

        vars(spec.loader)["exec_module"] = execute_and_add
        return spec


def install(package: str) -> None:
    sys.meta_path.insert(0, _Finder())
    _add_old_names(sys.modules[package])
