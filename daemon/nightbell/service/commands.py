"""What the daemon does with each request on its control socket."""

from typing import TYPE_CHECKING, Any

from nightbell.events import CallRequested, CommandGiven
from nightbell.service import protocol
from nightbell.service.control import Asked
from nightbell.service.status import status_of

if TYPE_CHECKING:
    from nightbell.service.daemon import Daemon

_LATER = object()
"""The answer needs the disk, and is sent when a worker has it."""


def answer(daemon: "Daemon", asked: Asked) -> None:
    request = asked.request
    if not isinstance(request, protocol.GetStatus):
        arguments = request.model_dump(exclude={"command"})
        daemon.engine.emit(
            CommandGiven(command=request.command, user=asked.user, arguments=arguments)
        )
    try:
        result = _obey(daemon, asked)
    except ValueError as error:
        daemon.control.reply(asked, error=str(error))
    else:
        if result is not _LATER:
            daemon.control.reply(asked, result)


def _obey(daemon: "Daemon", asked: Asked) -> Any:
    engine = daemon.engine
    match asked.request:
        case protocol.GetStatus():
            return status_of(engine, daemon.clock.now().unix_s, daemon.calibrator.status())
        case protocol.SetMode(policy=policy):
            engine.set_mode(policy)
        case protocol.PlaceTestCall():
            return engine.request_call(CallRequested(cause="test"))
        case protocol.Acknowledge():
            return engine.acknowledge(asked.user)
        case protocol.Silence(duration_s=duration_s):
            engine.silence(duration_s)
        case protocol.Wake():
            engine.wake()
        case protocol.Calibrate(plan=plan, use=use):
            if not engine.has_signal:
                raise ValueError("There is no signal to calibrate on. Start the amplifier.")
            daemon.calibrator.start(plan, asked.user, use)
        case protocol.CancelCalibration():
            daemon.calibrator.cancel(f"Cancelled by {asked.user}.")
        case protocol.Reload():
            daemon.reload(lambda problem: daemon.control.reply(asked, error=problem))
            return _LATER
    return None
