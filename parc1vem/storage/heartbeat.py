"""Shows other hosts that a run lives, by counting in its claim file.

This is a program, `heartbeat.py CLAIM OFFSET SECONDS PARENT`, because a thread would stand still in every
long call that keeps Python's lock, as PETSc's do. It imports nothing of parc1vem, so that it starts at once.
"""

import os
import sys
import time


def beat(claim: str, offset: int, seconds: float, parent: int) -> None:
    """Write a growing number at `offset`, every so many `seconds`, while the parent process lives."""
    beats = 0
    time.sleep(seconds)
    while os.getppid() == parent:
        beats += 1
        try:
            # In place: that needs no free space, and cannot bring back a claim that was taken away.
            with open(claim, "r+b") as file:
                file.seek(offset)
                file.write(b"%012d\n" % beats)
        except OSError:
            pass
        time.sleep(seconds)


if __name__ == "__main__":
    beat(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]), int(sys.argv[4]))
