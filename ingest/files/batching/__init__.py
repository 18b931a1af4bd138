"""Making batches: from the cells of a known layout to checked rows of sites and models."""
