"""The engine's state, as a technician wants to see it."""

import os
from datetime import datetime

from nightbell import __version__
from nightbell.control import protocol
from nightbell.control.protocol import CalibratingStatus, Readiness, Status, StreamStatus
from nightbell.engine.engine import Engine
from nightbell.engine.health.faults import FAULTS
from nightbell.engine.pipeline import Pipeline
from nightbell.engine.question_queue import suspends
from nightbell.engine.ways import movement_of, words_under
from nightbell.events import Record
from nightbell.service.observer import UNKNOWN, Standing, rings_nobody
from nightbell.signals.frame import Problem

_QUALITY = {int(problem): problem.name.lower() for problem in Problem} | {0: "good"}


def stream_of(engine: Engine) -> StreamStatus | None:
    features = engine.pipeline.features
    if not (features and engine.arrivals.has_signal):
        return None
    states = (_QUALITY[problem] for problem in features.problems.tolist())
    stream = features.stream
    return StreamStatus(
        kind=stream.kind,
        rate_hz=stream.rate_hz,
        t_s=engine.pipeline.end_sample / stream.rate_hz,
        channels=dict(zip(stream.channels, states, strict=True)),
        decoded=list(features.decoded),
        simulated=engine.arrivals.simulated,
    )


def _unanswered(engine: Engine, unix_s: float) -> protocol.LastCallStatus | None:
    if not (call := engine.calls.unanswered):
        return None
    age_s = max(0.0, unix_s - call.rang_unix_s)
    waited_s = max(age_s, unix_s - (engine.calls.first_unanswered or call).rang_unix_s)
    return protocol.LastCallStatus(
        call_id=call.call_id, cause=call.cause, age_s=age_s, waited_s=waited_s
    )


def _readiness(engine: Engine, standing: Standing) -> tuple[Readiness, str]:
    if ringing := engine.fault_board.ringing:
        message = FAULTS[ringing[0]].message
        return "cannot", message[0].lower() + message[1:]
    if not engine.arrivals.has_signal:
        return "cannot", "no signal has arrived yet"
    if reason := rings_nobody(engine.config.settings.relay.driver, engine.arrivals.simulated):
        return "simulated", reason
    if standing.rules not in (None, engine.rules):
        return "unproven", f"policy {engine.policy} is still being tried"
    return "proven" if standing.proven else "unproven", standing.reason


def _beside_machines(engine: Engine, standing: Standing) -> Standing:
    """The chance was shown without the machine, which can cancel a call of its own pace."""
    if engine.pipeline.listener.has_mark_at(engine.rules.rhythm.likeliest_per_min):
        return standing._replace(call_chance=None, warnings=(protocol.MASKED, *standing.warnings))
    return standing


def summary_of(engine: Engine, standing: Standing) -> str:
    """The line that `systemctl status` shows."""
    standing = _beside_machines(engine, standing)
    readiness, reason = _readiness(engine, standing)
    chance = "" if standing.call_chance is None else f", with a chance of {standing.call_chance}"
    verdict = f"proven{chance}" if readiness == "proven" else f"{readiness}: {reason}"
    return f"{engine.policy}: {', '.join(engine.faults) or verdict}"


def status_of(
    engine: Engine,
    unix_s: float,
    calibrating: CalibratingStatus | None,
    standing: Standing = UNKNOWN,
    clock_unsynchronised: bool = False,
    sound_problem: str | None = None,
) -> Status:
    settings, decoders = engine.config.settings, engine.decoders
    questions = engine.asking.questions
    slot = engine.policies.schedule.slot_at(unix_s)
    faults = [
        protocol.FaultStatus(fault=name, detail=detail, **FAULTS[name]._asdict())
        for name, detail in engine.faults.items()
    ]
    relay, standing = settings.relay, _beside_machines(engine, standing)
    readiness, reason = _readiness(engine, standing)
    sound_problem = sound_problem if settings.sound.volume else "sound.volume is 0"
    warnings = [*standing.warnings, *engine.pipeline.warnings()]
    if sound_problem:
        warnings.append(f"The person has no sound: {sound_problem}.")
    if clock_unsynchronised:
        warnings.append("The clock has never been synchronised, so check that its time is right.")
    features = engine.pipeline.features
    movement = movement_of(engine.config, features.stream if features else None)
    return Status(
        policy=engine.policy,
        faults=sorted(faults, key=lambda fault: not fault.rings),
        can_call=readiness != "cannot",
        how_to_call=list(words_under(engine.rules, movement).values()),
        policies=list(engine.config.policies),
        overridden=engine.policies.override is not None,
        next_policy=slot.next_policy,
        next_switch_unix_s=slot.until_unix_s,
        now_unix_s=unix_s,
        timezone=settings.timezone,
        schedule=settings.schedule,
        silenced_for_s=engine.fault_board.silenced_for_s,
        relay="virtual: it rings nobody"
        if relay.driver == "virtual"
        else f"{relay.driver} on {relay.port}",
        calls=[
            protocol.CallStatus(
                call_id=call.call_id,
                cause=call.cause,
                state="ringing" if call.placed else "repeating" if call.rings_done else "waiting",
                failed=call.failed,
            )
            for call in engine.calls.open.values()
        ],
        stream=stream_of(engine),
        bad_messages=engine.arrivals.bad_messages,
        calibrations={
            kind: protocol.CalibrationStatus(
                number=each.number, age_s=unix_s - datetime.fromisoformat(each.made_at).timestamp()
            )
            for kind, each in engine.config.calibrations.items()
        },
        calibrating=calibrating,
        day_state=decoders.day_state(),
        question=questions.current.question if questions.current else None,
        checks=list(questions.worse_checks),
        answers_suspended=suspends(questions.worse_checks),
        sleeping_in=engine.policies.sleep_in is not None,
        rehearsing=decoders.in_test_window,
        progress=decoders.progress(),
        pid=os.getpid(),
        version=__version__,
        readiness=readiness,
        readiness_reason=reason,
        proving_for_s=standing.invited_for_s,
        policy_rings=standing.policy_rings,
        warnings=warnings,
        sound_problem=sound_problem,
        unanswered=_unanswered(engine, unix_s),
        fault_rings_in_s=engine.fault_board.rings_in_s,
        fault_has_rung=engine.fault_board.overdue,
        takes_questions=engine.pipeline.yes_no.enabled,
        call_chance=standing.call_chance,
        ways=list(standing.ways),
        movement=movement,
        practices=standing.practices,
        nurse_offered_at=(
            sorted(engine.rules.yes_no.ask_nurse_at) if engine.rules.yes_no.enabled else []
        ),
    )


def trace_of(pipeline: Pipeline) -> Record:
    """The newest frame, and what the policy's own decoder made of it."""
    frame = pipeline.frames[-1]
    name, level, threshold = pipeline.runner.gauge()
    return {
        "event": "trace",
        "t_s": frame.t_s,
        "lfb": frame.lfb,
        "hfb": frame.hfb,
        "gauge": name,
        "level": level,
        "threshold": threshold,
    }
