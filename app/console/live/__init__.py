"""The strip charts and the spectrum of a run in progress."""
