"""Programs as immutable data: statements, their text form, and what is known of their weight."""
