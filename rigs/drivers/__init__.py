"""The drivers of real devices: each one's keys in rig.toml, and how it opens."""
