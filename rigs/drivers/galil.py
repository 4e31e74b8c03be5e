"""The Galil carriage that a rig names."""

from ...daq.galil.carriage import Axis, GalilCarriage
from ...daq.serial.port import SerialPort
from ...sessions import InputError
from ..machines.rig import Rig


def galil_carriage(rig: Rig) -> GalilCarriage:
    """The carriage, not yet opened."""
    settings, length = rig.carriage, rig.tank.length
    if not (settings and settings.driver == "galil" and settings.port and settings.counts_per_metre and length):
        raise InputError('only a carriage with driver = "galil" keeps a position; this rig needs no locating')
    flow = settings.flow_control
    port = SerialPort("the carriage", settings.port, settings.baud, rtscts=flow == "rtscts", xonxoff=flow == "xonxoff")
    axis = Axis(settings.axis, settings.counts_per_metre, (settings.margin, length - settings.margin))
    return GalilCarriage(port, axis, settings.timeout)


def locate_carriage(rig: Rig, position: float) -> None:
    """Tell the controller that the carriage stands `position` metres from the home end. Nothing moves."""
    carriage = galil_carriage(rig)
    if not 0 <= position <= (rig.tank.length or 0):
        raise InputError(f"{position:g} m is outside the tank; give 0 to {rig.tank.length:g} m from the home end")
    carriage.locate(position)
