"""A program written against a release keeps working."""

from pathlib import Path

from promises import promises


def test_every_promised_name_argument_and_option_is_kept():
    promised = (Path(__file__).parent / "data" / "promises.txt").read_text(encoding="utf-8").splitlines()
    assert "towtank.analysis.predict(method='stf')" in promised
    assert not sorted(set(promised) - set(promises()))
