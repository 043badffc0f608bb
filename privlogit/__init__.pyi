from .api.fitting import fit as fit
from .api.parties import check as check, identity as identity, join as join, serve as serve
from .api.reaching import reach as reach
from .data.readers import ReadOptions as ReadOptions
from .errors import FitWarning as FitWarning, InputError as InputError, PeerError as PeerError
from .results.comparison import compare as compare
from .results.result import Result as Result
