from ._berlin import load_bci2_iv as load_bci2_iv
from ._berlin import read_selfpaced2s as read_selfpaced2s
from ._dorsiflexion import load_dorsiflexion as load_dorsiflexion
from ._dorsiflexion import load_dorsiflexion_average as load_dorsiflexion_average
from ._lrp import load_lrp_averages as load_lrp_averages
