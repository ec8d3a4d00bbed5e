from ._review import review_pages as review_pages
from ._review import update_results as update_results
from ._run import execute as execute
