from .fields import moving_average as moving_average
from .fields import sar as sar
from .lattices import lattice as lattice
from .locations import points as points
from .swaps import swap as swap
