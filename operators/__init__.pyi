from . import rules as rules
from .base import LinearOperator as LinearOperator
from .composite import Identity as Identity
from .dense import KernelOperator as KernelOperator
from .maps import ResiduatedMap as ResiduatedMap
from .projector import Projector as Projector
