"""The running service. Start reading at `scheduler.py`, which decides what `worker.py` does next."""
