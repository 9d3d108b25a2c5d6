"""Run by test_amplifiers.py in a private network namespace, as LSL listens on every interface."""

import sys
import time
from pathlib import Path

import numpy as np
import pylsl

from listening_post import ListeningPost
from site_rig import Site, wait_for


def outlet(units):
    info = pylsl.StreamInfo("bedside", "EEG", 5, 100, "float32", "amp")
    info.set_channel_labels(["C3", "C4", "Cz", "clock", "breath"])
    info.set_channel_types(["eeg", "eeg", "eeg", "misc", "resp"])
    info.set_channel_units([*units, "cmH2O"])
    return pylsl.StreamOutlet(info)


with Site(Path(sys.argv[1])) as site, ListeningPost(site) as post:
    site.spawn("source", "lsl", "--marker", "go=move")
    cues = pylsl.StreamOutlet(pylsl.StreamInfo("cues", "Markers", 1, 0, "string", "cues"))
    named, as_mne_lsl = ["millivolts", "volts", "microvolts", "s"], ["-3", "0", "-6", "0"]
    for first, units in ((0, named), (10_000, as_mne_lsl)):
        amplifier = outlet(units)
        assert amplifier.wait_for_consumers(30)
        start_s = pylsl.local_clock()
        for n in (n for n in range(400) if not 300 <= n < 330):
            # One delivery is 0.4 s late and stamped as it is sent. Those behind it catch up.
            at_s = start_s + max(n / 100, 1.4 + (n - 100) / 400 if n >= 100 else 0)
            time.sleep(max(0, at_s - pylsl.local_clock()))
            if n == 350:
                cues.push_sample(["Go"], start_s + n / 100)
            amplifier.push_sample([first + n, 2**-10, 7, 1, -3], at_s)
        wait_for(
            lambda end=first + 399: post.blocks and post.blocks[-1].samples[-1, 0] == end * 1000
        )
        del amplifier

    numbers, values = post.numbers, post.samples[:, 0] / 1000
    assert post.blocks[0].stream.channels == ("C3", "C4", "Cz", "breath")
    assert (post.samples[:, 1:] == [1e6 * 2**-10, 7, -3]).all()
    assert (np.diff(values) > 0).all(), "a sample was repeated"
    for run in (values < 10_000, values >= 10_000):
        assert np.ptp(numbers[run] - values[run]) == 0, "a gap was misreported"
    assert np.diff(numbers)[np.diff(values) > 1000] > 50
    assert [(values[numbers == at].item(), label) for at, label in post.markers] == [
        (350, "move"),
        (10_350, "move"),
    ]
