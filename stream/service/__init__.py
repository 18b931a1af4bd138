"""Consumes messages from the broker, commits them with their results, and then acknowledges them."""
