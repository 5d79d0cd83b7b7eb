"""Tunes a filter on any kind of image."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ..analysis.tuning.tuning import Tuning, check_tunable, tune_arrays
from ..engine.declaring.catalogue import find
from ..engine.declaring.operation import Operation
from ..io.storage.unpacking import unpacked
from ..notes import Note
from .call import Inputs, settle
from .functions import described_inputs
from .run import doubts_of, with_domain


def tune(
    operation: str | Callable[..., Any], image: Any, reference: Any = None, metric: str = "psnr", **fixed: Any
) -> Tuning:
    """Find the numeric parameters with which a filter does best on an image.

    The search starts at the defaults, and runs on a few windows that range from flat to busy, so its time does
    not grow with the image. Widths and counts go up to four times their default, or to 9. Choices, switches and
    a solver's stopping rule stay as they are. A scale space is scored by its last level.

    Without a reference, the error is estimated by Monte-Carlo SURE: a little known noise, of the kind and the
    spatial correlation that `estimate_noise` finds, is added, and the part of it that passes the filter tells how
    much of the real noise does. Speckle is then scored as amplitude. Impulses and stripes count as detail,
    so tuning against them needs a reference.

    Parameters
    ----------
    operation : function or str
        A filter that smooths, such as `bilateral`, or its name.
    image : array
        A NumPy, dask or Zarr array, a `DataArray` or a `Raster`.
    reference : array, optional
        The clean image, of the same shape and in the same units.
    metric : "psnr", "ssim", "fcss", "mse", "rmse" or "mae"
        Without a reference, only "psnr", "mse" and "rmse" can be estimated.
    **fixed
        Parameters to hold at a value, and options such as `channel_axis`, `nodata` and `domain`.

    Returns
    -------
    Tuning
        The best `parameters`, ready to pass to the operation, with their `score` and the table of `trials`.

    References
    ----------
    .. [1] Ramani, S., Blu, T. and Unser, M. (2008). Monte-Carlo SURE: a black-box optimization of regularization
           parameters for general denoising algorithms. IEEE Transactions on Image Processing 17(9).
           doi:10.1109/TIP.2008.2001404

    Examples
    --------
    >>> clean = np.tile(50 * np.sin(np.arange(64, dtype=np.float32) / 8), (64, 1))
    >>> noisy = nd.add_gaussian_noise(clean, sigma=20, seed=0)
    >>> best = nd.tune("gaussian", noisy, reference=clean).parameters
    >>> print(best["sigma_spatial"] > 1.5, nd.rmse(clean, nd.gaussian(noisy, **best)) < 4)
    True True
    """
    found = find(operation)
    images = described_inputs({"image": image, "reference": reference})
    return tune_images(found, images, metric, fixed)[0]


def tune_images(
    operation: Operation, images: Inputs, metric: str, fixed: Mapping[str, Any]
) -> tuple[Tuning, tuple[Note, ...]]:
    """Return what was found for the "image" and any "reference", and what was assumed of them."""
    check_tunable(operation, metric, "reference" in images)
    call = with_domain(operation, settle(operation, images, fixed))
    with ExitStack() as stack:
        arrays = {name: stack.enter_context(unpacked(array)) for name, array in call.arrays.items()}
        found = tune_arrays(
            operation,
            arrays["image"],
            arrays.get("reference"),
            metric,
            call.working_arguments,
            call.main.metadata.alpha,
        )
    parameters = {
        name: value
        for name, value in call.as_given(found.parameters).items()
        if name in call.arguments or name != "axes"
    }
    return replace(found, parameters=parameters), (*call.notes, *doubts_of(operation, call))
