"""What a reader of a result should be told. The codes are stable; the words may change.

A `warning` makes the result doubtful, and a `note` does not. A message holds no API syntax: its `fix` does.
"""
