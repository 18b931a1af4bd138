import subprocess
import sys

SOURCE = """
from typing import NamedTuple
from tuuli.analytics.compiled import compiled

class {name}(NamedTuple):
    value: float

@compiled
def doubled(given):
    return 2 * given.value
"""


def test_a_cache_from_before_a_class_was_renamed_does_no_harm(tmp_path):
    for name in ("Earlier", "Later"):
        (tmp_path / "loops.py").write_text(SOURCE.format(name=name))
        code = f"import loops; print(loops.doubled(loops.{name}(1.5)))"
        assert subprocess.check_output([sys.executable, "-B", "-c", code], text=True) == "3.0\n"
