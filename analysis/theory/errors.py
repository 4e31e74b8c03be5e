"""What a theory says when it cannot answer, or answers with a reservation."""


class TheoryError(ValueError):
    """The input is outside what the theory can take. The message says what to change."""

    for_user = True


class TheoryWarning(UserWarning):
    """The result rests on an approximation that the user should know of."""
