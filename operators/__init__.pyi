from . import rules as rules
from .base import LinearOperator as LinearOperator
from .composite import Identity as Identity
from .dense import KernelOperator as KernelOperator
from .maps import ResiduatedMap as ResiduatedMap
from .matrix_free import MatrixFreeKernel as MatrixFreeKernel
from .projector import Projector as Projector
from .pruned import PrunedKernel as PrunedKernel
