"""What a site learns from its past, and what it then expects: its power, its battery and its starts."""
