"""From a program and a device to an executable: the passes, and the search over them."""
