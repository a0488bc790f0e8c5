"""The one exception that a user's mistake raises."""


class CogrigError(Exception):
    """Something the user can put right. The text is one line: the cause, then the remedy."""
