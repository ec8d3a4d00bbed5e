from ._runs import TooFewError as TooFewError
from .lsl._session import LiveOptions as LiveOptions
from .lsl._session import LiveSession as LiveSession
from .lsl._streams import SourceOptions as SourceOptions
from .online._channel_map import ChannelMap as ChannelMap
from .online._channel_map import Wiring as Wiring
