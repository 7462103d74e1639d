"""Signs that a batch is not the independent, well-behaved sample that the band assumes."""
