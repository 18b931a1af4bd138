"""How settings are resolved for each site, and saved in the store."""
