"""The Python clients of a covband service."""

from covband.client.calls import JobError
from covband.client.clients import AsyncClient, Client

__all__ = ["AsyncClient", "Client", "JobError"]
