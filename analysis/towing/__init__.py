"""The steady towing test, and the theory beside it."""
