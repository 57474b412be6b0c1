"""Where a study runs, and what it keeps on the way: executors, checkpoints and stores."""
