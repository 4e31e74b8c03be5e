"""Devices: volts, bytes and clocks."""

from .protocols import Carriage, CarriageState, DeviceError, Listener, Sampler, Timing

__all__ = ["Carriage", "CarriageState", "DeviceError", "Listener", "Sampler", "Timing"]
