"""Functions from curves to curves: from what a caller gives, by choosing and treating, to a checked batch."""
