"""Run as a program with a count of points: sweep tou, then print this process's peak memory in bytes."""

import re
import sys
from pathlib import Path

from closedform.runtime import load
from closedform.scripts.benchmark.points import TOU_INTERIOR, scattered


def peak_bytes() -> int:
    # On Linux, getrusage would count the peak of the process that started this one.
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return int(found[1]) * 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


if __name__ == "__main__":
    sweep = load("tou").sweep(scattered(TOU_INTERIOR, int(sys.argv[1])))
    if (sweep.status != "solved").any():
        sys.exit("some points were not solved")
    print(peak_bytes())
