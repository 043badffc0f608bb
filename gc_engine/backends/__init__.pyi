from .backend import Backend as Backend
from .cleartext import Cleartext as Cleartext, Counter as Counter
from .evaluator import Evaluator as Evaluator
from .garbler import Garbler as Garbler
