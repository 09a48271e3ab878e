"""The models, and the one likelihood that fits them. A new law is a file and an entry below."""

from jaxtail.core.models.gev import GEV
from jaxtail.core.models.gpd import GPD
from jaxtail.core.models.pareto import PARETO
from jaxtail.core.models.record import Model
from jaxtail.core.records import built_ins, look_up

MODELS = built_ins(GPD, PARETO)
MAXIMA_MODELS = built_ins(GEV)


def model_of(model: str | Model) -> Model:
    """The law of excesses of this name, or the user's own."""
    found = look_up(model, MODELS, Model, "model")
    if found.of_maxima:
        raise ValueError(f"{found!r} is a law of maxima; give it to fit_maxima")
    return found


def gpd_family(model: str | Model) -> Model:
    """The model of this name, for methods that know the laws of the built-in ones alone."""
    if isinstance(model, Model) and model in MODELS.values():
        return model
    if isinstance(model, str) and model in MODELS:
        return MODELS[model]
    raise ValueError(f"model must be one of {', '.join(map(repr, MODELS))}; got {model!r}")
