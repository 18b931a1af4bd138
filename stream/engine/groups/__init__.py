"""Groups of sites: who their members are, and the members' steps side by side."""
