"""For outputs whose server counts down to a series' limit, as `normalcy forecast` does."""

from normalcy.forecast.runway import FARTHEST, STEADY, held_samples, scales
from normalcy.serve.runways import runway_parts
from normalcy.types.forecast import Runway

__all__ = ["FARTHEST", "STEADY", "Runway", "held_samples", "runway_parts", "scales"]
