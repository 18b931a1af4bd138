"""What a site's turbine and panels make, and what it draws."""
