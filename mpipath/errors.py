"""The failures that mpipath explains to its user, each with the exit code it stands for."""


class MpipathError(Exception):
    """A failure whose message names the cause and the fix."""

    exit_code = 1


class InputError(MpipathError, ValueError):
    """The job, a flag or a file given as input is at fault."""

    exit_code = 2


class ComputationError(MpipathError, RuntimeError):
    """The computation or a write failed."""


class CalculatorError(ComputationError):
    """The program that gives the forces failed. The chains are whole, and can be saved."""


class OutOfMemory(ComputationError, MemoryError):
    """A lack of memory whose cause is known."""
