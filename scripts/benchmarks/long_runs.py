"""Times the two long runs on 2 ranks: PFHub 1b to t = 10⁶, and the paper's ellipse with its 20,000 steps.

python scripts/benchmarks/long_runs.py
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import parc1vem

CASES = {"pfhub-1b": ["--set", "time.end=1e6"], "ellipse": []}


def resident_memory(launcher: int) -> float:
    """In MB, that of the largest process that the launcher has started. Linux only."""
    children = Path(f"/proc/{launcher}/task/{launcher}/children").read_text().split()
    return max(
        (int(Path(f"/proc/{child}/statm").read_text().split()[1]) * 4096e-6 for child in children), default=0
    )


def measure(case: str, directory: Path) -> None:
    """Run the case, and print its time, its memory over time, and how well it kept its invariants."""
    command = ["mpirun", "-n", "2", sys.executable, "-m", "parc1vem", "run", case, *CASES[case]]
    start, memory = time.perf_counter(), []
    process = subprocess.Popen(
        [*command, "--output", str(directory), "--overwrite"], stdout=subprocess.DEVNULL
    )
    while True:
        try:
            status = process.wait(timeout=5)
            break
        except subprocess.TimeoutExpired:
            memory.append(resident_memory(process.pid))
    seconds = time.perf_counter() - start
    if status:
        raise SystemExit(f"{case} ended with status {status}")
    result = parc1vem.load(directory)
    history, summary = result.history, result.summary
    rise = np.max(history["energy"] / np.minimum.accumulate(history["energy"])) - 1
    print(
        f"{case}: {seconds:.1f} s, {summary['steps']} steps, {1e3 * seconds / summary['steps']:.1f} ms a step"
    )
    print(
        f"  peak {summary['peak_memory_bytes']['largest'] / 1e6:.0f} MB a rank; over time:",
        np.round(memory[::4]),
    )
    print(f"  mass drift {np.ptp(history['mass']) / abs(history['mass'][0]):.1e}, energy rise {rise:.1e}")
    print(
        "  " + ", ".join(f"{phase} {spent:.1f}" for phase, spent in summary["phase_seconds"].items()),
        flush=True,
    )


def main() -> None:
    """Run the cases on the command line."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--output", type=Path, default=Path("results/long-runs"))
    options = parser.parse_args()
    for case in options.cases:
        measure(case, options.output / case)


if __name__ == "__main__":
    main()
