"""One long recording, cut into days or cycles."""
