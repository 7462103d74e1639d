"""What belongs to one instrument or program. The general reader calls each profile by its name."""
