"""Flow through time: a problem, its passes through the kernel, and their results."""
