"""Run commands in real processes that meet a fault. One process imports the product, and forks for each.

As a script it reads a request from each line of its input, and answers each with the child's process id
and then its exit code.
"""

import gc
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from tests.data import ROOT


class Forker:
    def __init__(self, process, folder):
        self._process, self._output = process, folder / "output.txt"

    def start(self, *arguments, **faults):
        request = {"arguments": [str(a) for a in arguments], "output": str(self._output), **faults}
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return int(self._process.stdout.readline())

    def finish(self):
        """The exit code, which is minus the signal for a killed process, and all that it printed."""
        return int(self._process.stdout.readline()), self._output.read_text()

    def run(self, *arguments, **faults):
        self.start(*arguments, **faults)
        return self.finish()


@contextmanager
def forker(folder):
    command = [sys.executable, "-m", __name__]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=ROOT
    ) as process:
        yield Forker(process, folder)


def _child(arguments, output, kill_at=None, count_to=None, largest_file=None):
    """`kill_at` is the number of the flush to disk just before which it is killed."""
    import resource

    from reserveflow_app.cli import app

    with Path(output).open("w") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    flushes, flush = count(1), os.fsync

    def counted(descriptor):
        if (number := next(flushes)) == kill_at:
            os.kill(os.getpid(), signal.SIGKILL)
        if count_to:
            Path(count_to).write_text(str(number))
        flush(descriptor)

    os.fsync = counted
    if largest_file:
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    try:
        app(arguments)
    except SystemExit as end:
        sys.stdout.flush()
        os._exit(end.code)
    finally:
        os._exit(70)


def _serve():
    import great_expectations  # noqa: F401
    import scipy.stats  # noqa: F401

    import flows.close  # noqa: F401

    gc.freeze()  # or each child's collector would copy every page of these imports
    for line in sys.stdin:
        if not (pid := os.fork()):
            _child(**json.loads(line))
        print(pid, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)


if __name__ == "__main__":
    _serve()
