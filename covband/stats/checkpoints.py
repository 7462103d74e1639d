"""Lets a long computation show that it is moving, and be stopped, without a callback in every signature."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)


def checkpoint() -> None:
    """Called after each block of work. The listener may raise to stop it."""
    if listener := _listener.get():
        listener()


@contextmanager
def listening(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` at each checkpoint inside."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
