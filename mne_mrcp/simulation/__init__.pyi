from ._mrcp import SimulatedMRCP as SimulatedMRCP
from ._paper import simulate_copy as simulate_copy
from ._paper import simulate_paper_set as simulate_paper_set
from ._raw import SimulatedMovements as SimulatedMovements
from ._raw import simulate_raw as simulate_raw
from ._study import simulate_study as simulate_study
from ._trials import simulate_epochs as simulate_epochs
from ._trials import simulate_evoked as simulate_evoked
