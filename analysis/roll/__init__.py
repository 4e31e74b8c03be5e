"""Sway and roll: theory for a model, Motora's test, and parametric roll."""
