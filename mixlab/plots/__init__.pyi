from .fronts import front as front
from .precision import fds as fds
from .precision import robustness as robustness
from .precision import variance as variance
from .regions import region as region
from .style import METHOD_COLOURS as METHOD_COLOURS
