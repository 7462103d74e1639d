"""The Python clients of a covband service."""

from covband.client.calls import JobError
from covband.client.clients import AsyncClient, Client
from covband.errors import ServiceError

__all__ = ["AsyncClient", "Client", "JobError", "ServiceError"]
