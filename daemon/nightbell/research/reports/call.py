"""Leinders et al., Figure 4: the signal, events and evidence around one call."""

from datetime import datetime

import numpy as np

from nightbell.common.errors import InputError
from nightbell.decoders.smoothed_series import smoothed
from nightbell.engine.policy import Policy
from nightbell.engine.runner import Runner
from nightbell.events import Record
from nightbell.research.data import Data
from nightbell.research.excerpt import Excerpt, around
from nightbell.research.reports import Advance
from nightbell.research.reports.page import BLUE, GREEN, GREY, ORANGE, Page, canvas
from nightbell.signals.block import Array
from nightbell.signals.frame import Frame
from nightbell.store.logquery import Query, select, unix_s
from nightbell.store.playback import read_sidecar

BEFORE_S, AFTER_S, WARM_UP_S = 130, 30, 12 * 3600
_MARKS = {"sequence.event": "v", "click": "|", "escape": "s", "call.shadow": "d"}


def _find(data: Data, call_id: str | None) -> Record | None:
    for record in select(data.home, Query(*data.period, ("call.requested",)), backward=True):
        if record["call_id"] == call_id or (not call_id and "t_s" in record):
            return record
    if call_id:
        raise InputError(f"There is no call '{call_id}'. `nightbell nights list` shows the ids.")
    return None


def _decode_again(excerpt: Excerpt, policy: Policy) -> tuple[dict[str, Array], float]:
    """From the file's start, as at the bedside. Returns series by name, and the threshold."""
    runner, gauges, progress, frame = Runner(policy), [], [], Frame(0)
    columns = [excerpt.columns[name] for name in Frame._fields if name in excerpt.columns]
    for number, row in enumerate(np.column_stack(columns).tolist()):
        stored = Frame(number, *row)
        frame = frame.missing(number) if np.isnan(stored.problem) else stored
        runner.step(frame)
        if excerpt.offsets_s[number] >= -BEFORE_S:
            gauges.append(runner.gauge())
            progress.append(runner.progress())
    shown, (gauge, _, threshold) = slice(-len(gauges), None), gauges[0]
    series = {"Seconds": excerpt.offsets_s[shown]}
    series |= {name.upper(): smoothed(excerpt.columns[name][shown]) for name in ("lfb", "hfb")}
    series[gauge] = np.array([level for _, level, _ in gauges])
    return series | {name: np.array([p[name] for p in progress]) for name in progress[0]}, threshold


def _show_signal(
    page: Page, series: dict[str, Array], threshold: float, events: list[tuple[float, Record]]
) -> None:
    figure, axes = canvas(4, 1, 1.8, sharex=True)
    (_, times_s), *curves = series.items()
    for index, (name, values) in enumerate(curves):
        colour = (BLUE, ORANGE, "k", GREEN, GREY, ORANGE)[index]
        axes[min(index, 3)].plot(times_s, values, color=colour, lw=1.2, label=name)
        axes[min(index, 3)].set_ylabel(name if index < 3 else "Toward a call")
    axes[2].axhline(threshold, color=GREY, ls="--", lw=1)
    for name, shape in _MARKS.items():
        if marks := [offset_s for offset_s, each in events if each["event"] == name]:
            axes[3].plot(marks, [1.1] * len(marks), shape, color=BLUE, label=name)
    for panel in axes:
        panel.axvline(0, color="crimson", lw=1)
    axes[3].set(xlabel="Seconds from the call", ylim=(-0.05, 1.2))
    figure.legend(*axes[3].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    page.section(
        "The signal",
        "Band power is smoothed over 1.2 s. Evidence is worked out again from the recording, "
        "with the policy that was in force; the dashed line is its threshold.",
    )
    page.plot(figure, "Band power, evidence and events around the call")
    page.table("signal", list(series), np.column_stack(list(series.values())).round(6).tolist())


def build(data: Data, call_id: str | None, source: str, advance: Advance) -> Page:
    page = Page("call", "One call", source)
    if not (call := _find(data, call_id)):
        return page.lacks_data("the person has not called in this period.")
    at_s = unix_s(call)
    page.summary.append(
        f"Call {call['call_id']} ({call['cause']}), "
        f"at {datetime.fromtimestamp(at_s, data.zone):%F %T} {data.zone.key}."
    )
    grew = f", after {call['under_way_s']:.0f} s of evidence" if "under_way_s" in call else ""
    page.comparison.append(("What called", "A timed sequence, then a click", call["cause"] + grew))
    later = select(data.home, Query(at_s - 1, events=("call.placed", "night.call_labelled")))
    outcome = {each["event"]: each for each in later if each["call_id"] == call["call_id"]}
    page.summary.append("The relay took it." if "call.placed" in outcome else "It was not placed.")
    if label := outcome.get("night.call_labelled"):
        verdict = "intended" if label["intended"] else "false"
        page.summary.append(f"A carer marked it {verdict}. {label.get('note', '')}".strip())

    events = [
        (
            each["t_s"] - call["t_s"] if "t_s" in each and "t_s" in call else unix_s(each) - at_s,
            each,
        )
        for each in select(data.home, Query(at_s - BEFORE_S, at_s + AFTER_S))
    ]
    events = [(offset_s, each) for offset_s, each in events if -BEFORE_S <= offset_s <= AFTER_S]
    excerpt = around(data.home, call, WARM_UP_S, AFTER_S)
    if excerpt and (context := read_sidecar(excerpt.stem).context):
        _show_signal(page, *_decode_again(excerpt, context.policy), events)
    else:
        page.lacks_data("the signal around it was not recorded.")
    page.section("Events", "As they were logged.")
    page.table(
        "events",
        ["Seconds", "Event", "Details"],
        (
            [
                round(offset_s, 1),
                each["event"],
                " ".join(f"{k}={each[k]}" for k in list(each)[3:-1]),
            ]
            for offset_s, each in events
        ),
    )
    advance(1)
    return page
