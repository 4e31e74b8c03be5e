"""A model's restoring and inertia, as measured."""
