"""Day-ahead Volt-VAR optimisation of radial feeders, with wind as a Markov chain."""

from .equipment import KINDS as KINDS
from .equipment import Capacitor as Capacitor
from .equipment import Limits as Limits
from .equipment import Solar as Solar
from .equipment import Storage as Storage
from .equipment import TapChanger as TapChanger
from .equipment import Wind as Wind
from .errors import InputError as InputError
from .feeder import Feeder as Feeder
from .flow import PowerFlow as PowerFlow
from .flow import power_flow as power_flow
from .forecast import typical_day as typical_day
from .markov import MarkovChain as MarkovChain
from .plan import Plan as Plan
from .problem import DayAhead as DayAhead
from .study import Study as Study
