"""Calibrate the simulated wavemaker, paste the lines, and make a packet with them."""

import numpy as np
from wave_rehearsal import rehearse_waves, wave_entry

from towtank.sessions import Session

IMPERFECT = 'seed = 1\nwavemaker_gain = 0.88\nwavemaker_phase = "-40 deg"'
CREST, TIME = 0.04, 70.0
PACKET = wave_entry(crest=CREST, band=[3, 8], distance=20, focus=20, focus_time=TIME)


def miss(session):
    """How far the crest at the focus is off, as a share of its height and in seconds."""
    (run,) = Session(session)
    time, wave = run.time("wave_1"), run.values("wave_1")
    wave = wave - wave[np.abs(time - TIME + 15) < 5].mean()
    return abs(wave.max() / CREST - 1), abs(time[wave.argmax()] - TIME)


def test_a_packet_focuses_only_once_the_wavemaker_is_calibrated(towtank, tmp_path):
    before = rehearse_waves(tmp_path / "before", PACKET, simulation=IMPERFECT)
    height, late = miss(before)
    assert height > 0.1 and late > 0.05
    lines = towtank("calibrate", "wavemaker", before, "--no-report").out.partition("# For rig.toml")[2]
    after = rehearse_waves(tmp_path / "after", PACKET, simulation=IMPERFECT, edit_rig=lambda rig: rig + lines)
    height, late = miss(after)
    assert height < 0.02 and late < 0.05
