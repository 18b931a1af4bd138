"""What the service tells others: a site's state, its alerts, and Home Assistant's entities."""
