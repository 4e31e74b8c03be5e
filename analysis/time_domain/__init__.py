"""Weighting functions, and records predicted with them."""
