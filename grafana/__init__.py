"""Dashboards as code, and their installation."""
