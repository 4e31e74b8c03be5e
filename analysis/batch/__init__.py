"""Analysing many runs, on every core and in bounded memory."""
