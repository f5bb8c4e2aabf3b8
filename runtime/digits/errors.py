"""The error for digits that cannot be had."""


class PrecisionError(Exception):
    """The message gives the cause. It is no ArithmeticError, which stands for a value that is undefined."""
