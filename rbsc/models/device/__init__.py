"""Models on a device: compiling their programs, running them, and reporting on them."""
