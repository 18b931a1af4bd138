"""Files as people have them: observations, forecasts, loads and power curves."""

from .finding import find_files
from .options import FileOptions
from .profiles import read_curve, read_load
from .reading import FileReading, Summary, read_file

__all__ = ["FileOptions", "FileReading", "Summary", "find_files", "read_curve", "read_file", "read_load"]
