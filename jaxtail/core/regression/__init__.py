"""The GEV and the GPD as one likelihood, whose parameters may be linear in covariates."""
