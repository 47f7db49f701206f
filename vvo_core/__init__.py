"""Day-ahead Volt-VAR optimisation of radial feeders, with wind as a Markov chain."""

from .equipment import KINDS as KINDS
from .equipment import Capacitor as Capacitor
from .equipment import Limits as Limits
from .equipment import Solar as Solar
from .equipment import Storage as Storage
from .equipment import TapChanger as TapChanger
from .equipment import Wind as Wind
from .errors import InputError as InputError
from .evaluation.accuracy import accuracy as accuracy
from .evaluation.compare import COMBINATIONS as COMBINATIONS
from .evaluation.compare import Comparison as Comparison
from .evaluation.compare import compare as compare
from .evaluation.compare import sweep as sweep
from .evaluation.expected import expected_flow as expected_flow
from .evaluation.expected import voltage_band as voltage_band
from .evaluation.paper import paper_table as paper_table
from .evaluation.replay import Replay as Replay
from .evaluation.replay import replay as replay
from .exploring import explore as explore
from .feeder import Feeder as Feeder
from .flow import PowerFlow as PowerFlow
from .flow import power_flow as power_flow
from .forecast import typical_day as typical_day
from .markov import MarkovChain as MarkovChain
from .optimise.devices import Device as Device
from .optimise.reconfigure import Reconfiguration as Reconfiguration
from .optimise.reconfigure import reconfigure as reconfigure
from .optimise.solve import build_model as build_model
from .optimise.solve import solve as solve
from .plan import Plan as Plan
from .problem import DayAhead as DayAhead
from .readers.borrow import borrow_profiles as borrow_profiles
from .readers.cer import read_cer as read_cer
from .readers.feeders import read_feeder as read_feeder
from .readers.pandapower_export import to_pandapower as to_pandapower
from .readers.plans import read_plan as read_plan
from .readers.plans import save_plan as save_plan
from .readers.series import read_series as read_series
from .readers.studies import read_study as read_study
from .readers.studies import reference_study as reference_study
from .readers.template import write_template as write_template
from .readers.writers import write_feeder as write_feeder
from .readers.writers import write_study as write_study
from .study import Study as Study

__version__ = "1.0.0"
