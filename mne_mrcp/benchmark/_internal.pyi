from ._compare import DATASETS as DATASETS
from ._decoders import DECODERS as DECODERS
