"""Reads the topics of people's own equipment, as `[[inputs]]` describe them, and finds such topics."""
