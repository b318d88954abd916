"""Passes that need no device."""
