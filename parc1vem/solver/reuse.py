"""When to rebuild something costly that slowly goes stale, such as a preconditioner."""


class Reuse:
    """Counts the iterations that each use takes since the last rebuild."""

    def __init__(self) -> None:
        self.expired = True
        self.uses = self._iterations = 0

    def renew(self) -> None:
        """It has just been rebuilt."""
        self.expired, self.uses, self._iterations = False, 0, 0

    def expire(self) -> None:
        """It must be rebuilt before its next use."""
        self.expired = True

    def observe(self, iterations: int, cost: float) -> None:
        """Note a use, where a rebuild would `cost` so many iterations.

        The mean cost of a use, with the rebuild shared out, is least when the latest use reaches it.
        """
        self.uses += 1
        self._iterations += iterations
        self.expired |= iterations * self.uses > self._iterations + cost
