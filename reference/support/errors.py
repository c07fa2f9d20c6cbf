"""The two ways in which a job can fail without being a bug."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause; commands exit with 2."""


class CheckError(RuntimeError):
    """The input was fine but a check on the result did not hold; commands exit with 1."""
