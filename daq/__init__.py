"""Devices: volts, bytes and clocks."""

from .protocols import Carriage, CarriageState, DeviceError, Sampler, Timing

__all__ = ["Carriage", "CarriageState", "DeviceError", "Sampler", "Timing"]
