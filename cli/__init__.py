"""Thin commands that wire the rest together."""
