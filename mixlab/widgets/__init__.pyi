from .bench.workbench import workbench as workbench
from .explorer import explore as explore
from .profile_box import profiler as profiler
