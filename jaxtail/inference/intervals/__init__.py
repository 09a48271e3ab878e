"""How each kind of confidence interval is computed."""
