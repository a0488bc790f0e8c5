"""The one exception that a user's mistake raises."""


class CogrigError(Exception):
    """Something the user can put right. The text is one line: the cause, then the remedy."""


class Unfit(CogrigError):
    """An estimator cannot run on this rig. Its readings then carry `reason` and `needs`."""

    def __init__(self, message: str, reason: str = "missing_channels", needs: str = "") -> None:
        super().__init__(message)
        self.reason, self.needs = reason, needs
