from .style import METHOD_COLOURS as METHOD_COLOURS
