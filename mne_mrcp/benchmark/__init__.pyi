from ._compare import compare_decoders as compare_decoders
from ._paradigm import MRCPParadigm as MRCPParadigm
