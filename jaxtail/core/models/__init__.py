"""Models of the excesses over a threshold. A new one is a file here and an entry below."""

from jaxtail.core.models.gpd import GPD
from jaxtail.core.models.pareto import PARETO
from jaxtail.core.models.record import Model
from jaxtail.core.records import built_ins, look_up

MODELS = built_ins(GPD, PARETO)


def model_of(model: str | Model) -> Model:
    """The model of this name, or the user's own."""
    return look_up(model, MODELS, Model, "model")


def gpd_family(model: str | Model) -> Model:
    """The model of this name, for methods that know the laws of the built-in ones alone."""
    if isinstance(model, Model) and model.is_built_in:
        return model
    if isinstance(model, str) and model in MODELS:
        return MODELS[model]
    raise ValueError(f"model must be one of {', '.join(map(repr, MODELS))}; got {model!r}")
