"""Sites, surfaces, CRSs, grids, pairs and graphs."""
