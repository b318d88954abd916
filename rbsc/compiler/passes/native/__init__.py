"""Passes that write the device's own gates."""
