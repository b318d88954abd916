"""What every model is made of: an architecture, checked and scaled samples, and a file."""
