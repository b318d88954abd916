"""Running an executable: plan the run, execute its jobs, and estimate the values."""
