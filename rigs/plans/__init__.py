"""Plans as data: reading them, and turning them into checked runs."""
