"""The functions that Python programs call for the operations."""

import functools
import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from ..engine.declaring.catalogue import catalogue, find_image_maker
from ..engine.declaring.operation import Operation
from ..engine.declaring.parameters import plain
from ..engine.source import is_lazy
from ..io.data_arrays.making import like_data_array
from ..io.data_arrays.reading import is_data_array, is_unread
from ..io.described import Described
from ..io.formats.sar.dates import is_smoothed
from ..io.metadata.naming import SMOOTHED
from ..io.raster import Raster, described
from .result import Result
from .run import run


@functools.cache
def function_of(operation: Operation) -> Callable[..., Any]:
    kinds = inspect.Parameter
    inputs = [kinds(name, kinds.POSITIONAL_OR_KEYWORD) for name in operation.inputs]
    inputs += [kinds(name, kinds.POSITIONAL_OR_KEYWORD, default=None) for name in operation.optional_inputs]
    keywords = [kinds(p.name, kinds.KEYWORD_ONLY, default=p.default) for p in operation.by_name.values()]
    names, positional = [each.name for each in inputs], inspect.Signature(inputs)

    def function(*args: Any, **arguments: Any) -> Any:
        named = {name: arguments.pop(name) for name in names if name in arguments}
        try:
            given = positional.bind(*args, **named).arguments
        except TypeError as error:
            raise TypeError(f"{operation.name} takes {' and '.join(names)}, then keywords only: {error}") from None
        result = run(operation, images := described_inputs(given), arguments)
        for note in result.notes:
            warnings.warn(f"{operation.name}: {note}", stacklevel=2)
        if operation.result == "measure":
            return result.answer
        comes_lazy = any(_comes_lazy(given[name], image) for name, image in images.items())
        return _like(given[result.call.main_name], result, comes_lazy)

    # The name and module let pickle find it, for map_blocks and process pools.
    function.__module__, function.__doc__ = __name__.partition(".")[0], str(operation.documentation)
    function.__name__ = function.__qualname__ = operation.name
    vars(function).update(__signature__=inspect.Signature(inputs + keywords), _operation=operation)
    return function


def described_inputs(images: Mapping[str, Any]) -> dict[str, Described]:
    return {name: _described_input(image, name) for name, image in images.items() if image is not None}


def _described_input(given: Any, name: str) -> Described:
    """The lazy result of a filter is a bare array, of which it is only kept that it was smoothed."""
    image, made = described(given, name), getattr(given, "made_as", None)
    return image.with_metadata(tags={SMOOTHED: "yes"}) if made and is_smoothed(made.metadata) else image


def _comes_lazy(given: Any, image: Described) -> bool:
    """A file is always lazy, so that the kind of result does not depend on its format."""
    if is_data_array(given):
        return is_unread(given)
    return isinstance(given, Raster) or is_lazy(image.array)


def _like(given: Any, result: Result, lazily: bool) -> Any:
    """Compute a result, or prepare to, as the kind of array that the caller gave."""
    values = result.answer.lazy() if lazily else result.answer.compute()
    if is_data_array(given):
        return like_data_array(given, values, result.image, result.source_axes)
    if lazily:
        # This tells `write` how the result differs from its source, and `geocode` where it lies.
        vars(values)["made_as"] = result.image
    return values


def operations() -> dict[str, Callable[..., Any]]:
    """Every operation's function, by name.

    Returns
    -------
    dict
        The public function of each operation by its name, family by family.

    Examples
    --------
    >>> functions = nd.operations()
    >>> print(functions["median"] is nd.median)
    True
    >>> print([name for name in functions if name.endswith("frost")])
    ['enhanced_frost', 'frost']
    """
    return {name: function_of(operation) for name, operation in catalogue().items()}


def calibrate(operation: str | Callable[..., Any], image: Any, **arguments: Any) -> dict[str, Any]:
    """The arguments that an operation would use on an image, with estimates in place of `None`.

    ``operation(image, **calibrate(operation, image))`` equals ``operation(image)``. Where channels are
    calibrated separately and differ, the value is a tuple with an entry for each.

    Parameters
    ----------
    operation : function or str
        An operation that makes an image, such as `lee`, or its name.
    image : array
        A NumPy, dask or Zarr array, a `DataArray` or a `Raster`. Only a sample of it is read.
    **arguments
        As for the operation.

    Returns
    -------
    dict
        The arguments by name, with the operation's estimates filled in, ready to pass to it.

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.ones((128, 128), np.float32), looks=4, seed=0)
    >>> arguments = nd.calibrate("lee", speckled, size=5)
    >>> print(arguments["size"], round(arguments["looks"]))
    5 4
    """
    found = find_image_maker(operation)
    if missing := [name for name in list(found.inputs)[1:] if name not in arguments]:
        raise TypeError(f"{found.name} needs a further image, as {missing[0]}=")
    images = {name: arguments.pop(name, None) for name in found.inputs | found.optional_inputs}
    return plain(run(found, described_inputs(images | {next(iter(images)): image}), arguments).parameters)
