"""Planning studies, each a function that returns a DataFrame."""

from ...analytics.energy.loads import Load
from .heat import heat_study, heat_study_from_means
from .heat_cost import heat_cost_study
from .hybrid import hybrid_study
from .peak_cut import peak_cut as peak_cut_study
from .result import StudyWarning
from .site_comparison import wind_comparison
from .wind import wind_study

__all__ = [
    "Load",
    "StudyWarning",
    "heat_cost_study",
    "heat_study",
    "heat_study_from_means",
    "hybrid_study",
    "peak_cut_study",
    "wind_comparison",
    "wind_study",
]
