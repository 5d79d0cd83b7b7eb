"""The work behind the Tune button, which runs in a thread."""

from dataclasses import dataclass
from typing import Any

from ....analysis.tuning.tuning import tune_arrays
from ....engine.declaring.operation import Operation
from ....io.metadata.propagation import resolve_arguments
from ...layers.sar import with_domain
from ...layers.source import LayerSource


@dataclass(frozen=True)
class Best:
    values: dict[str, Any]
    words: str

    @classmethod
    def of(cls, operation: Operation, source: LayerSource, given: dict[str, Any], reference: Any) -> "Best":
        """Every plain number is searched, whatever the controls say."""
        arguments, metadata = resolve_arguments(operation, source.metadata, given)
        free = {p.name for p in operation.parameters if p.type in (int, float) and not p.parser and not p.choices}
        fixed = {name: value for name, value in arguments.items() if name not in free and value is not None}
        fixed = with_domain(operation, source, fixed)
        tuning = tune_arrays(operation, source.array, reference, "psnr", fixed, metadata.alpha)
        gain, kind = tuning.score - tuning.trials[0]["score"], "an estimated " * (reference is None)
        return cls(
            {name: value for name, value in tuning.parameters.items() if name in free},
            f"The best of {len(tuning.trials)} trials is set: {kind}{gain:.2f} dB above the defaults.",
        )
