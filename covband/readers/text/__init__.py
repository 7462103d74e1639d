"""What text says: its encoding, and the numbers, times and scales that it spells."""
