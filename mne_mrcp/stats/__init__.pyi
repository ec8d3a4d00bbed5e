from ._agreement import BlandAltman as BlandAltman
from ._agreement import bland_altman as bland_altman
from ._error import compare_rmse as compare_rmse
from ._error import cosine_similarity as cosine_similarity
from ._error import rmse as rmse
from ._icc import ICC as ICC
from ._icc import icc as icc
from ._paired import compare_paired as compare_paired
