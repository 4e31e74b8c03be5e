"""Sensors on a serial port. Tried on emulators only, never on a device."""
