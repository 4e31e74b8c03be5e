"""From a rig's file to its devices."""
