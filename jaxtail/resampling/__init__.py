"""Bootstrap schemes and their intervals, and Monte Carlo studies."""
