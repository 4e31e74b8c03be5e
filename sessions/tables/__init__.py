"""The one reader of users' text tables."""
