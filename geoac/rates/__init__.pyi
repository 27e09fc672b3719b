from .adjusted_moran import moran as moran
from .inequality import gini as gini
from .inequality import lorenz as lorenz
from .smoothing import empirical_bayes as empirical_bayes
from .stability import persistence as persistence
from .standardization import smr as smr
