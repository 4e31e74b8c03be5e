"""A carriage on a Galil DMC controller. Tried on an emulator only, never on a controller."""
