import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from towtank.sessions import Channel, InputError, Run, RunInfo, Session, Stream

CHANNELS = (Channel(name="heave", unit="m", slope=0.5, offset=1), Channel(name="heave_force", unit="N"))
INFO = RunInfo(name="試験 a/b", test="pure_heave", source="simulated", streams=(Stream(rate=10, channels=CHANNELS),))
SAMPLES = np.arange(20.0).reshape(2, 10)


def store(folder):
    session = Session(folder)
    with session.writing(), session.new_run(INFO) as writer:
        writer.append(SAMPLES[:, :3])
        writer.append(SAMPLES[:, 3:])
    return writer.path


def test_round_trip_and_plain_h5py(tmp_path):
    path = store(tmp_path)
    run = Session(tmp_path)[INFO.name]
    assert (run.info, run.ending.state, run.duration) == (INFO, "complete", 1)
    assert run.values("heave").tolist() == (0.5 * SAMPLES[0] + 1).tolist()
    with h5py.File(path) as file:
        assert file["streams/main/samples"][:].tolist() == SAMPLES.tolist()
        assert list(file["streams/main/samples"].attrs["name"]) == ["heave", "heave_force"]


def test_a_fault_keeps_samples_and_reason(tmp_path):
    session = Session(tmp_path)
    with pytest.raises(RuntimeError), session.writing(), session.new_run(INFO) as writer:
        writer.append(SAMPLES)
        raise RuntimeError("cable")
    (run,) = session
    assert (run.ending.state, run.ending.reason, run.duration) == ("fault", "cable", 1)


WRITER = """
import sys
from towtank.sessions import RunInfo, Session
session = Session(sys.argv[1])
with session.writing(), session.new_run(RunInfo.model_validate_json(sys.argv[2])) as writer:
    writer.append([[1, 2, 3], [4, 5, 6]])
    print("committed", flush=True)
    sys.stdin.read()
"""


def test_a_live_writer_holds_the_lock_and_a_killed_one_is_recovered(tmp_path, monkeypatch):
    monkeypatch.setattr("towtank.sessions.store.session._LOCK_SECONDS", 0.05)
    session = Session(tmp_path)
    command = [sys.executable, "-c", WRITER, tmp_path, INFO.model_dump_json()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        try:
            assert child.stdout.readline().strip() == b"committed"
            assert (len(session.in_progress()), session.runs()) == (1, [])
            with pytest.raises(InputError, match="another process"), session.writing():
                pass
        finally:
            child.kill()
    (run,) = session
    assert (run.ending.state, run.raw("heave_force").tolist()) == ("interrupted", [4, 5, 6])
    h5py.File(run.path).close()
    assert not list(tmp_path.glob("*.partial"))


def test_a_newer_format_is_refused(tmp_path):
    path = store(tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="upgrade towtank"):
        Run(path)


def test_a_damaged_file_hides_no_other(tmp_path):
    damaged, whole = store(tmp_path), store(tmp_path)
    damaged.write_bytes(damaged.read_bytes()[:500])
    with pytest.warns(UserWarning, match="damaged"):
        assert [run.path for run in Session(tmp_path)] == [whole]


def test_format_version_1_stays_readable():
    run = Run(Path(__file__).parents[1] / "data" / "format_1.h5")
    assert (run.name, run.info.speed, run.ending.state) == ("format 1", 1.5, "complete")
    assert run.values("heave").tolist() == [1.5, 2, 2.5]
    assert run.time("heave").tolist() == [0, 0.11, 0.2]
