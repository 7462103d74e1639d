"""Starts `covband` commands as forks of one process that has imported everything.

A real start spends seconds on imports, in the supervisor and again in each gateway and worker. A fork runs
the same code in the same tree of processes, and only skips the imports.
"""

import gc
import multiprocessing
import multiprocessing.forkserver
import os
import runpy
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from unittest import mock

_ROOT = Path(__file__).parents[2]
_ROLES = "covband_service.processes.roles"


class ForkedCommand:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, *, env, cwd, stdout, stderr):
        details = [str(part) for part in arguments], env, cwd, stdout.name, stderr.name
        self._process = _context().Process(target=_run_command, args=details, daemon=True)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("covband", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@cache
def _context():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.service.preloaded"])
    with mock.patch.dict(os.environ, PYTHONPATH=str(_ROOT), OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1"):
        multiprocessing.forkserver.ensure_running()
    return context


def _run_command(arguments, variables, folder, out_path, err_path):
    assert "tests.service.preloaded" in sys.modules, "run `python -m tests.service.preloaded` to see why"
    os.chdir(folder)
    for descriptor, path in ((1, out_path), (2, err_path)):
        with open(path, "ab") as file:
            os.dup2(file.fileno(), descriptor)
    subprocess.Popen = _PopenThatForksRoles
    _run_as_program("covband_service", arguments, variables)


class _PopenThatForksRoles(subprocess.Popen):
    """In a supervisor. A gateway or a worker runs in Popen's own fork, at the point where that would exec."""

    def __init__(self, command, **details):
        def run_role():
            # A fork keeps its parent's command line, so the harness finds its role in its name.
            Path("/proc/self/comm").write_text(command[-1])
            # This closes the pipe on which Popen waits for the exec, too.
            _close_all_but(details["pass_fds"])
            _run_as_program(_ROLES, command[-1:], details["env"])

        if command[-2:-1] == [_ROLES]:
            details |= {"preexec_fn": run_role, "restore_signals": False}
        super().__init__(command, **details)


def _close_all_but(kept):
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        if descriptor > 2 and descriptor not in kept:
            with suppress(OSError):
                os.close(descriptor)


def _run_as_program(module, arguments, variables):
    """Do what `python -m module arguments` does, and end this process."""
    status = 1
    try:
        _reset_process(variables)
        sys.argv, sys.orig_argv = [module, *arguments], [sys.executable, "-m", module, *arguments]
        if (customization := Path(variables.get("PYTHONPATH", os.devnull), "sitecustomize.py")).exists():
            runpy.run_path(str(customization))
        # runpy warns of a module that is loaded already.
        sys.modules.pop(module, None)
        runpy.run_module(module, run_name="__main__")
        status = 0
    except SystemExit as stop:
        status = stop.code or 0
    except BaseException:
        sys.excepthook(*sys.exc_info())
    finally:
        try:
            # As the interpreter does, so that a thread that would hold up a real exit holds up this one.
            threading._shutdown()
            sys.stdout.flush()
        finally:
            os._exit(status)


def _reset_process(variables):
    # Collecting an inherited file would close a descriptor whose number is in use again.
    gc.freeze()
    gc.enable()
    os.environ.clear()
    os.environ.update(variables)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    # Another thread of the parent may have held the lock of a stream at the fork.
    sys.stdout, sys.stderr = (open(number, "w", buffering=1, closefd=False) for number in (1, 2))  # noqa: SIM115
