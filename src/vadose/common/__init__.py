"""What every package uses: checks, batches, threads, progress, limits and atomic writing."""
