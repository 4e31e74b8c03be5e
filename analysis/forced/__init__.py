"""Forced oscillation: impedances from pure and coupled runs."""
