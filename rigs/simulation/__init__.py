"""The simulated tank. Nothing is imported here, since the rig's settings need `settings` and `tank` needs the rig."""
