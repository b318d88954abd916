"""The classical executor, which says what every program means."""
