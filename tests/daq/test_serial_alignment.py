import warnings

import numpy as np
import pytest

from towtank.sessions import Channel, Run, RunInfo, Session, Stream
from towtank.sessions.info import Arrivals
from towtank.sessions.store.alignment import fit_arrivals, synchronise, wild_samples

RATE, LATENCY = 200.0, 0.007


def link(rng, seconds=20, burst=0.0, rate=RATE * 1.0003):
    """True times and arrivals, with jitter, two pauses of the computer, and a USB adapter's bursts."""
    taken = rng.uniform(0, 0.005) + np.arange(round(seconds * rate)) / rate
    arrived = taken + LATENCY
    if burst:
        arrived = np.ceil(arrived / burst) * burst
    arrived = arrived + rng.exponential(0.0005, len(taken))
    for pause in (0.1, 0.7):
        arrived[rng.integers(len(taken) * 3 // 4)] += pause
    return taken, np.maximum.accumulate(arrived)


def motion(time):
    return np.sin(6 * time) * np.sin(np.pi * np.clip((time - 4) / 12, 0, 1)) ** 2


@pytest.mark.parametrize(("burst", "error"), [(0, 1e-4), (0.016, 1.5e-3)])
def test_the_clock_lies_under_the_arrivals_and_a_pause_is_no_loss(burst, error):
    for seed in range(30):
        taken, arrived = link(np.random.default_rng(seed), burst=burst)
        found = fit_arrivals(arrived, RATE, 0.02)
        assert found.lost == 0 and not found.notes
        assert np.abs(found.time - taken - LATENCY).max() < error
        assert 0.02 <= found.uncertainty < 0.025


@pytest.mark.parametrize(("burst", "misplaced"), [(0, 0.002), (0.016, 0.01)])
def test_lost_samples_are_counted_and_placed(burst, misplaced):
    for seed in range(30):
        taken, arrived = link(np.random.default_rng(seed), burst=burst)
        kept = np.delete(np.arange(len(taken)), [3210, 3500, 3501, *range(3700, 3740)])
        found = fit_arrivals(arrived[kept], RATE, 0.02)
        assert found.lost == 43 and "43 of its samples never came" in found.notes[0]
        assert np.mean(np.abs(found.time - taken[kept] - LATENCY) > 0.002) < misplaced


def test_a_wrong_rate_is_measured_and_told():
    _, arrived = link(np.random.default_rng(0), rate=80)
    found = fit_arrivals(arrived, RATE, 0.02)
    assert found.rate == pytest.approx(80, rel=1e-4) and "not 200" in found.notes[0]


@pytest.mark.parametrize("count", [0, 1, 30])
def test_a_short_record_still_has_a_clock(count):
    found = fit_arrivals(np.ones(count), RATE, 0.02)
    found = synchronise(found, np.ones(count), np.arange(500) / RATE, np.ones(500))
    assert len(found.time) == count and (np.diff(found.time) > 0).all() and not found.synced


def test_the_doubt_of_a_shared_signal_covers_its_error():
    time, covered, doubts = np.arange(10000) / 500, [], []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        taken, arrived = link(rng, burst=0.016)
        copy = 3 - 2 * (motion(taken) + rng.normal(0, 0.005, len(taken)))
        signal = motion(time) + rng.normal(0, 0.005, len(time))
        found = synchronise(fit_arrivals(arrived * 1.0001, RATE, 0.02), copy, time, signal)
        moving = (taken > 7) & (taken < 13)
        covered.append(np.abs(found.time - taken)[moving].max() < found.uncertainty)
        doubts.append(found.uncertainty)
    assert np.mean(covered) >= 0.9 and max(doubts) < 0.1 / RATE


@pytest.mark.parametrize(
    ("shared", "why"),
    [(lambda t: np.random.default_rng(len(t)).normal(size=len(t)), "differs"), (lambda t: np.sin(60 * t), "repeats")],
)
def test_a_useless_shared_signal_keeps_the_wide_doubt(shared, why):
    taken, arrived = link(np.random.default_rng(0))
    time = np.arange(10000) / 500
    found = synchronise(fit_arrivals(arrived, RATE, 0.02), shared(taken), time, shared(time))
    assert not found.synced and found.uncertainty >= 0.02 and why in found.notes[0]


def test_a_wild_sample_is_found_but_noise_steps_and_last_digits_are_not():
    time, rng = np.arange(20000) / RATE, np.random.default_rng(0)
    noisy = motion(time) + rng.normal(0, 0.002, len(time))
    for clean in (noisy, noisy + (time > 50), np.round(noisy, 2), motion(time), np.zeros(len(time))):
        assert not len(wild_samples(time, clean))
    noisy[2000] += 0.125
    assert list(wild_samples(time, noisy)) == [2000]


def test_a_run_is_aligned_on_reading_and_its_stamps_stay(tmp_path):
    taken, arrived = link(np.random.default_rng(1))
    time = np.arange(10000) / 500
    force = motion(taken)
    force[2000] *= 4
    cell = Stream(
        name="cell",
        rate=RATE,
        stamped=True,
        arrivals=Arrivals(uncertainty=0.02, sync="copy", sync_with="heave"),
        channels=(Channel(name="copy", unit="m", delay=0.002, delay_uncertainty=1e-4), Channel(name="load", unit="N")),
    )
    main = Stream(rate=500, channels=(Channel(name="heave", unit="m", delay=0.025),))
    session = Session(tmp_path)
    with (
        session.writing(),
        session.new_run(RunInfo(name="a", test="x", source="recorded", streams=(main, cell))) as out,
    ):
        out.append([motion(time - 0.025)])
        out.append([motion(taken - 0.002), force], "cell", arrived)
    run = Run(out.path)
    with pytest.warns(UserWarning, match="'load' has a wild sample at 10.00"):
        assert run.time("load") == pytest.approx(taken, abs=1e-5)
    with warnings.catch_warnings(action="error"):
        assert run.channels["load"].delay_uncertainty == pytest.approx(1e-4, rel=0.01)
    assert run.channels["heave"].delay_uncertainty == 0
    assert (next(run.blocks(cell))[1] == arrived).all()
