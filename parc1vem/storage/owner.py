"""Who holds a results directory, and what can be known about whether they still run."""

import os
import platform
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Owner:
    """A process, described so that it is not mistaken for a later one with the same id.

    Attributes:
        host: the host's name.
        system: the boot and the namespace in which `pid` has a meaning; empty without /proc.
        pid: the process id.
        started: the process's start, in clock ticks after the boot; empty without /proc.
        job: the SLURM job id, or empty.
        restarts: how often SLURM has requeued that job.
    """

    host: str
    system: str
    pid: int
    started: str
    job: str
    restarts: int

    @classmethod
    def this_process(cls) -> "Owner":
        """The caller."""
        system = ""
        with suppress(OSError):
            system = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
            system += " " + os.readlink("/proc/self/ns/pid")
        restarts = os.environ.get("SLURM_RESTART_COUNT", "")
        return cls(
            host=platform.node(),
            system=system,
            pid=os.getpid(),
            started=_status(os.getpid())[1],
            job=os.environ.get("SLURM_JOB_ID", ""),
            restarts=int(restarts) if restarts.isdecimal() else 0,
        )

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}" + (f", SLURM job {self.job}" if self.job else "")

    def is_requeued_as(self, other: "Owner") -> bool:
        """Whether `other` is a later incarnation of the same SLURM job."""
        return bool(self.job) and self.job == other.job and self.restarts < other.restarts

    def is_visible_to(self, other: "Owner") -> bool:
        """Whether `other` can look this process up by its id."""
        return (self.host, self.system) == (other.host, other.system)

    def is_running(self) -> bool:
        """Whether this process, which must be visible to the caller, exists and is no zombie."""
        state, started = _status(self.pid)
        if state:
            return state not in "ZX" and started == self.started
        try:
            os.kill(self.pid, 0)
        except ProcessLookupError:
            return False
        except PermissionError:
            pass
        return True


def _status(pid: int) -> tuple[str, str]:
    """A process's state letter and start time, both empty if /proc does not show it."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()
        return fields[0], fields[19]
    except (OSError, IndexError):
        return "", ""
