"""The models that learn a site, and say what its power and its starts will be."""
