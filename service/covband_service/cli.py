"""The `covband` scripts that 0.1 installed import `main` from here."""

from covband.cli import main

__all__ = ["main"]
