"""From measured bits back to a program's values."""
