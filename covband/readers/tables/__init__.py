"""Cells to tables: which rows are headings, which are data, and which columns hold numbers."""
