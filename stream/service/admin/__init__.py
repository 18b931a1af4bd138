"""Admin requests: excluding a period, removing a site or a forecast, and renaming a site.

Each request is one transaction. What has to change outside the store follows from notes that it commits.
"""
