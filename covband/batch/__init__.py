"""From what a caller gives to checked curves: inputs, selection, subjects and groups."""

from covband.batch.inputs import as_batch, as_options

__all__ = ["as_batch", "as_options"]
