"""Functions from curves to curves: from what a caller gives, by choosing and treating, to a checked batch."""

from covband.batch.inputs import as_batch, as_options

__all__ = ["as_batch", "as_options"]
