"""NI-DAQmx devices. Tried on an emulator only, never on a device."""
