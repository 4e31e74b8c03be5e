"""Motora's test: a model in beam waves, free to sway and held in roll (Bessho 1966)."""
