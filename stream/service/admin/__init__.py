"""Mending what is stored: excluding a period, removing a site or a forecast, and renaming a site.

Each is one transaction. What lies outside the store follows from notes that commit with it.
"""
