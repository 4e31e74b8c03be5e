"""What a rig is: its file, its drivers' declarations, its drive signals and its limits."""
