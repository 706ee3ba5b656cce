from .chunks import kind_of as kind_of
from .opening import near_traces as near_traces
from .pipeline import process as process
from .report import Report as Report
from .stacking import stack as stack
