"""The failures that users are told about in one message, each with its exit status."""


class Parc1vemError(Exception):
    """A failure whose message names the cause. In a parallel run every rank raises it."""

    exit_status = 1


class InputError(Parc1vemError, ValueError):
    """A case, a mesh, an option or the way the program was launched cannot be used."""

    exit_status = 2


class SolverError(Parc1vemError):
    """The solver gave up. The last good state is kept."""

    exit_status = 3


class OutputError(Parc1vemError):
    """Results could not be written. What was saved before is intact."""

    exit_status = 74


class Interrupted(Parc1vemError):
    """A signal stopped the run, after a checkpoint was written if there is a directory for one."""

    exit_status = 75
