"""Tables of results: reading users' own, and writing ours."""
