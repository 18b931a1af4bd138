"""Doubting this machine's clock, and keeping what arrives until the clock can be trusted.

`own_clock.py` decides. `early_messages.py` keeps the messages on tuuli's own topics that the clock would have
refused, and `input_events.py` keeps what happens at the `[[inputs]]`.
"""
