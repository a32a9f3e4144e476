from .bench.assembly import workbench as workbench
from .explorer import explore as explore
