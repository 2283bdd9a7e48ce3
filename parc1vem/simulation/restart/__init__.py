"""Going on from a stored run: whether it may, and with which case."""
