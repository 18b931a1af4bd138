"""Files as people have them: observations, forecasts, loads and power curves."""

from .formats.finding import find_files
from .options import FileOptions
from .profiles import read_curve, read_load
from .reading import FileReading, read_file
from .summary import Summary

__all__ = ["FileOptions", "FileReading", "Summary", "find_files", "read_curve", "read_file", "read_load"]
