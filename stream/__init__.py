"""The service: consume, update a site, alert, announce."""
