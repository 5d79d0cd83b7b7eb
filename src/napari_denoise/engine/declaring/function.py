"""The function that Python programs call for an operation."""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..described import inputs_of
from ..tiling.job import Job

if TYPE_CHECKING:
    from .operation import Operation


def public_function(operation: "Operation") -> Callable[..., Any]:
    kinds = inspect.Parameter
    signature = inspect.Signature(
        [kinds(name, kinds.POSITIONAL_OR_KEYWORD) for name in operation.inputs]
        + [kinds(name, kinds.POSITIONAL_OR_KEYWORD, default=None) for name in operation.optional_inputs]
        + [kinds(p.name, kinds.KEYWORD_ONLY, default=p.default) for p in operation.by_name.values()]
    )
    names = [*operation.inputs, *operation.optional_inputs]
    inputs = signature.replace(parameters=[signature.parameters[name] for name in names])

    def function(*args: Any, **arguments: Any) -> Any:
        named = {name: arguments.pop(name) for name in names if name in arguments}
        try:
            given = inputs.bind(*args, **named).arguments
        except TypeError as error:
            raise TypeError(f"{operation.name} takes {' and '.join(names)}, then keywords only: {error}") from None
        images = [given.pop(name) for name in operation.inputs]
        found = inputs_of(operation, images, arguments | given)
        answer = operation.run(found.arrays, found.arguments, found.alpha)
        notes = (
            answer.notes if isinstance(answer, Job) else operation.doubts_of_measure(found.arrays[0], found.arguments)
        )
        for note in (*found.notes, *notes):
            warnings.warn(f"{operation.name}: {note}", stacklevel=2)
        if not isinstance(answer, Job):
            return answer
        result = answer.lazy() if answer.is_lazy else answer.compute()
        result = result.transpose(np.argsort(found.order).tolist()) if len(found.order) == result.ndim else result
        if answer.is_lazy:
            vars(result)["made_by"] = answer  # or `write` would describe it as it does its source
        return result

    # The name and module let pickle find it, for map_blocks and process pools.
    functools.update_wrapper(function, operation.declared, ("__module__", "__name__", "__qualname__"), ())
    vars(function).update(__signature__=signature, _operation=operation)
    function.__doc__ = str(operation.documentation)
    return function
