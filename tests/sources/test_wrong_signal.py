"""Ways in which the wrong signal could be decoded in silence."""

from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from brainflow import BoardIds

from nightbell.service.support.unit_watch import UnitWatch
from nightbell.signals.block import Block, Stream
from nightbell.signals.channel_kinds import channel_kind
from nightbell.sources.amplifiers import LinkError
from nightbell.sources.amplifiers.brainflow_board import numbering_of
from nightbell.sources.amplifiers.lsl import channels_of
from nightbell.sources.amplifiers.lsl_device import OwnDevice
from rig import Bench, config, noise
from site_rig import wait_for


def stream(source_id, kind="EEG", host="pc"):
    values = {"name": "Muse", "type": kind, "source_id": source_id, "hostname": host}
    values["uid"] = f"{source_id}{kind}{host}"
    return SimpleNamespace(**{key: lambda value=value: value for key, value in values.items()})


@pytest.mark.parametrize(
    ("ours", "theirs"), [(stream("a"), stream("b")), (stream(""), stream("", host="x"))]
)
def test_lsl_keeps_to_its_own_device_across_a_restart(tmp_path, ours, theirs):
    path = tmp_path / "device.json"
    assert OwnDevice(None, path).choose([ours], "Muse", "") is ours
    assert OwnDevice(None, path).choose([theirs, ours], "Muse", "") is ours
    with pytest.raises(LinkError, match="only with --source-id"):
        OwnDevice(None, path).choose([theirs], "Muse", "")
    assert OwnDevice("any", path).choose([theirs], "Muse", "") is theirs


def test_a_site_chooses_between_two_devices_and_lsl_never_does():
    both = [stream("a"), stream("b")]
    assert OwnDevice("b").choose(both, None, "") is both[1]
    with pytest.raises(LinkError, match=r"Muse \(a@pc\), Muse \(b@pc\)"):
        OwnDevice().choose(both, "Muse", "")


def test_a_motion_stream_of_the_same_name_is_never_taken():
    motion, brain = stream("a", "Accelerometer"), stream("a", "ECoG")
    assert OwnDevice().choose([motion, brain], "Muse", "") is brain
    with pytest.raises(LinkError, match="no stream"):
        OwnDevice().choose([motion], "Muse", "")


@pytest.mark.parametrize(
    ("described", "count", "given", "names"),
    [
        ("<channel><name>C3</name></channel><channel><label>C4</label></channel>", 2, [], "C3 C4"),
        ("", 7, ["C3", "C4"], "C3 C4"),
        ("", 17, [], "E1 E2 E3 E4 E5 E6 E7 E8"),
    ],
)
def test_the_columns_of_an_lsl_stream_are_named(described, count, given, names):
    header = ElementTree.fromstring(f"<info><desc><channels>{described}</channels></desc></info>")
    assert [each.name for each in channels_of(header, count, 250, given)] == names.split()


@pytest.mark.parametrize(
    ("stem", "chosen", "railed"), [("E", [], 8), ("E", ["E2"], 2), ("EEG ", [], 8), ("Ch-", [], 8)]
)
def test_a_column_with_only_a_number_does_not_hide_dead_leads(stem, chosen, railed):
    unlabelled = Stream("voltage", 250, tuple(f"{stem}{n}" for n in range(1, 15)))
    samples = noise(90, unlabelled)
    samples[2500:, :railed] = 187_500
    bench = Bench(config("night-rhythm", signal={"channels": chosen})).play(samples, unlabelled)
    assert [each.detail for each in bench.calls("fault")] == ["signal_railed"]


@pytest.mark.parametrize(
    "name",
    [
        *(
            "Reference",
            "Ref_Nose",
            "GND",
            "EEG REF",
            "ref2",
            "DRL",
            "RefNose",
            "Nose_Ref",
            "Ref(Cz)",
        ),
        *("CMS/DRL", "VREF", "Vertex Reference"),
    ],
)
def test_a_reference_is_not_brain_signal(name):
    assert (channel_kind(name), channel_kind("C3-REF")) == ("bookkeeping", "brain")


@pytest.mark.parametrize(("gain", "count"), [(1, 0), (1e-6, 1), (1e6, 1)])
def test_a_live_stream_of_implausible_size_is_doubted_once(gain, count):
    told, cap = [], Stream("voltage", 250, ("C3", "C4"))
    watch = UnitWatch(told.append)
    for number, part in enumerate(np.split(gain * noise(80, cap), 2000)):
        watch.add(Block(cap, 10 * number, part), "")
    assert told == [watch.warning] * count


@pytest.mark.long
def test_the_doubt_reaches_the_status_and_the_log(site):
    site.start()
    (path := site.root / "volts.csv").write_text(
        "time,C3\n"
        + "".join(f"{n / 250},{v:.3g}\n" for n, v in enumerate(np.sin(range(2500)) * 2e-5))
    )
    site.run("source", "file", path, "--speed", 20)
    wait_for(lambda: any("implausible" in each for each in site.client.status().warnings))
    wait_for(lambda: any("implausible" in each["message"] for each in site.logged("notice")))


def numbered(board, rate_hz, counters, stamps_s):
    numbering = numbering_of(BoardIds[f"{board}_BOARD"], rate_hz)
    return np.array([numbering.number(int(c), s) for c, s in zip(counters, stamps_s, strict=True)])


@pytest.mark.parametrize("lost", [0, 1, 43, 700])
@pytest.mark.parametrize(
    ("board", "rate_hz", "size", "counter"),
    [
        ("MUSE_2", 256, 12, lambda n: (n - 90) % 2**16),
        ("GANGLION", 200, 2, lambda n: 101 + n % 100),
    ],
)
def test_packets_that_share_a_number_show_their_losses(board, rate_hz, size, counter, lost):
    packets = np.r_[0:80, 80 + lost : 300 + lost]
    true = (size * packets[:, None] + np.arange(size)).ravel()
    ends, arrivals_s = size * np.arange(1, len(packets) + 1) - 1, (packets + 1) * size / rate_hz
    spread_s = np.interp(np.arange(len(true)), ends, arrivals_s)
    stamps_s = spread_s if size == 12 else np.repeat(arrivals_s, size)
    assert (numbered(board, rate_hz, counter(np.repeat(packets, size)), stamps_s) == true).all()


@pytest.mark.parametrize("first", [1, 2**24 - 200, 2**25 + 1, 2**26 - 300])
def test_a_unicorns_rounded_counter_makes_no_false_gap(first):
    true = np.r_[0:600, 700:900]
    numbers = numbered("UNICORN", 250, (first + true).astype(np.float32), true / 250)
    (step,) = np.diff(numbers)[np.diff(numbers) != 1]
    assert step == pytest.approx(101, abs=8)


@pytest.mark.parametrize("source_id", [None, "fixed"])
def test_lsl_tells_beds_apart_when_a_program_gives_all_the_same_id(tmp_path, source_id):
    ours, theirs, path = stream("fixed"), stream("fixed", host="next"), tmp_path / "device.json"
    assert OwnDevice(source_id, path).choose([ours], "Muse", "") is ours
    assert OwnDevice(source_id, path).choose([theirs, ours], "Muse", "") is ours
    with pytest.raises(LinkError, match="fixed@next"):
        OwnDevice(source_id, path).choose([theirs], "Muse", "")
    assert OwnDevice("fixed@next", path).choose([theirs, ours], "Muse", "") is theirs


@pytest.mark.parametrize("other", [stream("b"), stream("a", "FFT"), stream("a", "")])
def test_lsl_keeps_to_its_stream_when_it_is_asked_for_in_other_words(tmp_path, other):
    OwnDevice(None, path := tmp_path / "device.json").choose([stream("a")], None, "")
    with pytest.raises(LinkError):
        OwnDevice(None, path).choose([other], "Muse", "")


def test_hum_on_loose_leads_does_not_end_the_doubt_of_a_stream_in_volts():
    watch, cap = UnitWatch(print), Stream("voltage", 250, ("C3", "C4"))
    hum = 0.02 * np.sin(np.arange(10_000) * 2 * np.pi / 5)[:, None] * [1, 1]
    for samples, is_doubted in ((1e-6 * noise(40, cap), 1), (hum, 1), (noise(40, cap), 0)):
        for part in np.split(samples, 200):
            watch.add(Block(cap, 0, part), "")
        assert bool(watch.warning) == is_doubted
