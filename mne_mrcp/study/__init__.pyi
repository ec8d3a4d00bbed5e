from ._result import Study as Study
from ._result import read_study as read_study
from ._run import run_study as run_study
from .settings._file import write_study_settings as write_study_settings
