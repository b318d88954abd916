"""Passes that build and shorten RBS gates on the device."""
