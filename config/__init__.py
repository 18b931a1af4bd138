"""Settings, loaded from TOML and the environment."""
