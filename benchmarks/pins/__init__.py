"""The parts of pinned_outputs.py."""
