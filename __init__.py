"""What the wind is doing for you: power, batteries, appliance starts and forecast errors."""
