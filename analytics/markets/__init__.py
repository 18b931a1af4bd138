"""Prices, what energy earns at them, and how much to sell a day ahead."""
