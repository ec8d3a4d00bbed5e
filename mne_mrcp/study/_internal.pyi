from ._result import review_pages as review_pages
from ._result import update_results as update_results
from ._run import execute as execute
