"""The recording process, and the window's handle on it. It needs no Qt."""
