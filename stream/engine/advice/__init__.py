"""When to start a load: now, at the next good time, or at the best time."""
