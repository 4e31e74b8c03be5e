"""Run files and sessions: writing, reading, corrections and reviews."""
