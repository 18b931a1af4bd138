"""The physics of a site: wind at the hub, turbines, panels, loads, the battery and starts."""
