"""The kinds of test that a plan may hold. Each says what it drives."""
