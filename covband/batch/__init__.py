"""From what a caller gives to checked curves: inputs, selection, subjects and groups."""
