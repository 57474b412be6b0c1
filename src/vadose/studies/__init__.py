"""Monte Carlo studies, sweeps and sensitivity."""
