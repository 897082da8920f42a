"""Which methods know the true bound, and so are not on equal terms with the others."""

from simstudy.engine.contracts import Method
from simstudy.engine.plugins.adapters import PluginMethod
from simstudy.methods.base import RDMethod


def told_bounds(method: Method) -> tuple[str, ...]:
    """Those that it takes from the design. A plug-in that is handed the design may read any."""
    if isinstance(method, RDMethod):
        return method.capabilities.true_bounds
    return ("the design",) if isinstance(method, PluginMethod) and method.takes("design") else ()
