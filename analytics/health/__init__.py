"""A turbine's health from its wind and its meter: the measured power curve, faults, and their cost."""
