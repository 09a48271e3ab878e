"""The models, and the one likelihood that fits them. A new law is a file and an entry below."""

import functools

from jaxtail.core.models.gev import GEV
from jaxtail.core.models.glo import GLO
from jaxtail.core.models.gno import GNO
from jaxtail.core.models.gpd import GPD
from jaxtail.core.models.lp3 import LP3, LP3_OF_MINIMA
from jaxtail.core.models.pareto import PARETO
from jaxtail.core.models.pe3 import PE3
from jaxtail.core.models.point_process import POINT_PROCESS
from jaxtail.core.models.record import Model
from jaxtail.core.models.scaled import scaled
from jaxtail.core.records import built_ins, look_up

MODELS = built_ins(GPD, PARETO)
MAXIMA_MODELS = built_ins(GEV, GLO, GNO, PE3, LP3)
_WITH_SCALING = {
    (model, sign): scaled(model, sign)
    for model in MAXIMA_MODELS.values()
    for sign in (1, -1)
    if model.tuned.equivariant
}
built_ins(LP3_OF_MINIMA, POINT_PROCESS, *_WITH_SCALING.values())


@functools.lru_cache(maxsize=32)
def with_scaling(model: Model, sign: int) -> Model:
    """A law of maxima, in the parameters in which its location and its scale grow together."""
    return _WITH_SCALING.get((model, sign)) or scaled(model, sign)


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
