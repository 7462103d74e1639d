"""Tables to curves: one curve a row, one a column, or long form, and the guess between them."""
