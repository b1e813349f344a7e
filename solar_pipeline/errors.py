"""Errors that reach the user as one plain message, without a traceback."""


class UserError(Exception):
    """Something the user can fix. The message names the file, the cause and the fix."""


class NoHistoryError(UserError):
    """There are too few measurements for a backtest or a fit. A forecast is still possible."""


class ProviderError(UserError):
    """A data provider could not be reached or gave an unusable reply. Trying later may help."""
