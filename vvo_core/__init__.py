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
from .readers.borrow import borrow_profiles as borrow_profiles
from .readers.feeders import read_feeder as read_feeder
from .readers.studies import read_study as read_study
from .readers.studies import reference_study as reference_study
from .readers.template import write_template as write_template
from .readers.writers import write_feeder as write_feeder
from .readers.writers import write_study as write_study
from .study import Study as Study
