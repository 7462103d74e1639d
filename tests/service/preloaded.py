"""What the process that test servers are forked from has loaded. See `forking.py`."""

# ruff: noqa: F401

import covband.cli
import covband_service.app
import covband_service.processes.commands
import covband_service.server_commands
import covband_worker.worker
import tests.service.forking
from covband_service.intake.parser_processes import load_libraries
from covband_worker.job_kinds import warm_up

load_libraries()
warm_up()
