import edfio
import numpy as np
import pytest

from nightbell.common.errors import InputError
from nightbell.sources.files import open_recording
from rig import POWER, samples_of

CLEAN = "time,lfb,hfb,marker\n0.0,1.5,0.25,rest\n0.2,2.5,0.5,\n0.4,3.5,0.75,move\n"


def opened(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "signal.csv").write_bytes(text.encode(encoding))
    return open_recording(path)


def with_times(*times):
    return (
        CLEAN.replace("0.0,", f"{times[0]},")
        .replace("0.2,", f"{times[1]},")
        .replace("0.4,", f"{times[2]},")
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace("rest\n", "rest\0\n# a remark\n"), "utf-8"),
        ("Séance du soir\n\n" + CLEAN, "cp1252"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (CLEAN.replace("\n", "\r\n,,,\r\n"), "utf-8"),
        (CLEAN.upper().replace("TIME", "Time (s)"), "utf-8"),
        (with_times(0, 200, 400).replace("time", "time_ms"), "utf-8"),
        (with_times(*(f"2026-03-18 22:00:00.{n}" for n in (0, 2, 4))), "utf-8"),
        (with_times("23:59:59.8", "00:00:00.0", "00:00:00.2"), "utf-8"),
    ],
)
def test_csv_as_people_save_it(tmp_path, text, encoding):
    recording = opened(tmp_path, text, encoding)
    assert recording.stream == POWER
    assert samples_of(recording).tolist() == [[1.5, 0.25], [2.5, 0.5], [3.5, 0.75]]
    assert recording.markers == [(0, "rest"), (2, "move")]


def test_a_guessed_code_page_is_named_where_it_matters(tmp_path):
    assert "Windows-1252" in opened(tmp_path, CLEAN.replace("rest", "отдых"), "cp1251").notices[0]


def test_a_jump_in_time_is_a_gap(tmp_path):
    recording = opened(tmp_path, CLEAN + "2.0,1,1,rest\n2.2,2,2,\n")
    assert [(b.first_sample, b.markers[-1][0]) for b in recording.blocks()] == [(0, 2), (10, 10)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("2.5", "high"), "line 3, column 'lfb'"),
        (CLEAN.replace("0.4,", "0.1,"), "line 4: the time does not advance"),
        (CLEAN.replace(".", ","), "Decimal commas"),
        (CLEAN.replace("0.2,", "#REF!,"), "line 3, column 'time'"),
        ("1,2\n3,4\n", "no header"),
        ("time,lfb,hfb\n", "no signal"),
        ("", "empty"),
    ],
)
def test_a_bad_table_names_the_place(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        opened(tmp_path, text)


def test_edf_gives_microvolts_and_names_what_it_leaves_out(tmp_path):
    ramp = np.linspace(-1, 1, 400)
    signals = [
        edfio.EdfSignal(ramp, 200, label="C3", physical_dimension="mV"),
        edfio.EdfSignal(ramp[::200], 1, label="Temp", physical_dimension="degC"),
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(0.5, None, "T1")]).write(tmp_path / "a.edf")
    recording = open_recording(tmp_path / "a.edf", {"t1": "move"})
    assert samples_of(recording)[:, 0] == pytest.approx(1000 * ramp, abs=0.1)
    assert recording.markers == [(100, "move")]
    assert "Temp" in recording.notices[0]
