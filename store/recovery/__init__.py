"""Finding damage in a store's files, and the ways back from it.

`torn_log.py` runs whenever a store is opened. `verify.py` looks for any other damage, `salvage.py` copies
what can still be read, and `replacing.py` puts a salvaged, restored or compacted file in the store's place.
"""
