"""A real device, through IBM's service."""
