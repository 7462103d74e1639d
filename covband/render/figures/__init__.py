"""What each figure shows: its series, ranges, ticks and wording. Nothing here draws."""
