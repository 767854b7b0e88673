"""A program that ends a process and its descendants once it, or its owner, is gone.

It is a process of its own because neither of the two can be relied on: one may crash, be killed or
hold the GIL. It is started by its path and imports nothing of combiset, so that it starts quickly.
"""

import os
import signal
import sys
import time
from contextlib import suppress

import psutil

_POLL_SECONDS = 0.1
# Listing descendants reads every process of the machine, so it is done once in so many polls.
_POLLS_A_CENSUS = 10


def descendants(pid: int) -> list[psutil.Process]:
    try:
        return psutil.Process(pid).children(recursive=True)
    except psutil.Error:
        return []


def kill_all(processes: list[psutil.Process]) -> None:
    """psutil knows a process by its start too, so a number that was reused is left alone."""
    for process in processes:
        if process.pid != os.getpid():
            with suppress(psutil.Error):
                process.kill()


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def watch(owner_pid: int, target_pid: int) -> None:
    family: list[psutil.Process] = []
    with suppress(psutil.Error):
        target = psutil.Process(target_pid)
        family.append(target)
        owner, polls = psutil.Process(owner_pid), 0
        while _is_alive(owner) and _is_alive(target):
            if polls % _POLLS_A_CENSUS == 0:
                # Orphans no longer descend from the target, so those seen before are remembered.
                family = list({*filter(_is_alive, family), *descendants(target_pid)})
            polls += 1
            time.sleep(_POLL_SECONDS)
    kill_all([*family, *(child for member in family for child in descendants(member.pid))])
    if hasattr(os, "killpg") and os.getpgrp() == target_pid:
        os.killpg(target_pid, signal.SIGKILL)


if __name__ == "__main__":
    watch(int(sys.argv[1]), int(sys.argv[2]))
