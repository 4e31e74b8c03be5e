import sys
import threading
import time
from contextlib import closing

import pytest
from emulators.galil import GalilEmulator

from towtank.daq import DeviceError
from towtank.daq.galil.carriage import Axis, GalilCarriage
from towtank.daq.serial.port import SerialPort

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def carriage_on(galil, scale=10_000, timeout=5.0):
    return GalilCarriage(SerialPort("the carriage", galil.port, 115200), Axis("A", scale, (2, 28)), timeout)


@pytest.fixture
def galil():
    with GalilEmulator(position=20_000, clock=Clock()) as emulator:
        yield emulator


@pytest.fixture
def carriage(galil):
    with closing(carriage_on(galil)) as carriage:
        carriage.open()
        yield carriage


@pytest.fixture
def cruising(galil, carriage):
    carriage.move(12, 1.5, 0.55, 1.024)
    until(lambda: galil.moving)
    galil.clock.now = 4
    until(lambda: carriage.state().speed == 1.5)
    return carriage


def fault_of(carriage):
    with pytest.raises(DeviceError) as caught:
        until(lambda: not carriage.state())
    return str(caught.value)


def test_opening_only_asks(galil, carriage):
    assert galil.heard.startswith(b"\rEO0\rMG _BGA\rMG _BGA\rTPA\rTVA\rMG located\r")
    assert carriage.state() == (2, 0, False) and not galil.servo


def test_a_move_is_bounded_read_back_and_rounded_down(galil, cruising):
    assert (
        b"MG located\rFLA=280100\rMG _FLA\rBLA=19900\rMG _BLA\rSPA=15000\rMG _SPA\r"
        b"ACA=5120\rMG _ACA\rDCA=10240\rMG _DCA\rSHA\rPAA=120000\rBGA\r"
    ) in galil.heard
    assert cruising.state().position == pytest.approx(2 + 1.5 * 4 - 1.5**2 / 2 / 0.512, abs=0.005)
    galil.clock.now = 20
    until(lambda: cruising.state() == (12, 0, False))


def test_an_encoder_may_count_backwards(galil):
    galil.position = -20_000
    with closing(carriage_on(galil, scale=-10_000)) as carriage:
        carriage.open()
        carriage.move(12, 1.5, 1.024, 1.024)
        until(lambda: galil.moving)
        galil.clock.now = 4
        until(lambda: carriage.state().speed == 1.5)
    assert {"FLA=-19900", "BLA=-280100", "PAA=-120000"} <= set(galil.commands)


@pytest.mark.parametrize("move", [(28.1, 1, 1, 1), (float("nan"), 1, 1, 1), (9, 0, 1, 1), (9, 1, 1, 0.05)])
def test_a_bad_move_is_never_sent(galil, carriage, move):
    with pytest.raises(DeviceError, match=r"travel|cannot be set"):
        carriage.move(*move)
    carriage.close()
    assert galil.commands == ["EO0"]


def test_a_stop_brakes_and_is_no_fault(galil, cruising):
    start = galil.position
    cruising.stop()
    until(lambda: galil.stop_code == 4)
    galil.clock.now = 20
    until(lambda: not cruising.state().moving)
    assert (galil.position - start) / 10_000 == pytest.approx(1.5**2 / 2 / 1.024, abs=0.005)


def test_closing_brakes(galil, cruising):
    cruising.close()
    assert galil.heard.endswith(b"STA\r") and galil.stop_code == 4


def test_no_call_waits_for_the_port_and_a_stop_overtakes_a_move(galil, carriage):
    asked, answer_now = threading.Event(), threading.Event()

    def stall(command, answer):
        if command.startswith("PAA"):
            asked.set()
            answer_now.wait(20)
        return answer

    galil.tamper = stall
    carriage.move(12, 1, 1, 1)
    assert asked.wait(20) and carriage.state().moving
    carriage.stop()
    answer_now.set()
    until(lambda: "STA" in galil.commands)
    assert "BGA" not in galil.commands and not carriage.state().moving


@pytest.mark.parametrize(("code", "words"), [(2, "forward limit"), (4, "another program"), (8, "position error")])
def test_a_stop_code_is_a_fault_while_still_slowing(galil, cruising, code, words):
    galil.brake(code)
    assert words in fault_of(cruising)
    galil.clock.now = 20
    until(lambda: not cruising.state().moving)
    with pytest.raises(DeviceError, match="has had a fault"):
        cruising.move(2, 1, 1, 1)


def test_a_speed_that_was_misheard_is_never_begun(galil, carriage):
    galil.tamper = lambda command, answer: b" 75000.0000\r\n:" if command == "MG _SPA" else answer
    carriage.move(12, 1.5, 1, 1)
    assert "took SP as 75000, not 15000" in fault_of(carriage) and "BGA" not in galil.commands


def test_a_refusal_gives_its_reason(galil, carriage):
    galil.tamper = lambda command, answer: (setattr(galil, "servo", False), answer)[1]
    carriage.move(12, 1.5, 1, 1)
    assert "refused BGA (20 Begin not valid with motor off); check the drive" in fault_of(carriage)


def test_a_silent_controller_is_told_to_stop_all_the_same(galil, cruising):
    cruising._link._timeout = 0.05
    galil.tamper = lambda command, answer: b""
    assert "no answer" in fault_of(cruising)
    until(lambda: galil.stop_code == 4)


def test_a_power_cycle_loses_the_position_until_it_is_given(galil, cruising):
    galil.power_cycle()
    assert "towtank locate" in fault_of(cruising)
    cruising.close()
    with closing(carriage_on(galil)) as carriage:
        with pytest.raises(DeviceError, match="does not know its position"):
            carriage.open()
        carriage.locate(5.8)
        assert galil.heard.endswith(b"DPA=58000\rlocated=1\r") and not galil.servo
        carriage.open()
        assert carriage.state() == (5.8, 0, False)
