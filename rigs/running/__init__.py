"""Carrying out a plan: the run loop, the recorder and the carriage."""
