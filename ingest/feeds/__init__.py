"""The outside services that tuuli polls for weather, power and forecasts."""
