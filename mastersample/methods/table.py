"""The method of each order, for each kind of frame. Whole polygons or lines are points here."""

from mastersample.frames.cleaning import Kind
from mastersample.methods.bas import Bas, GridRanking
from mastersample.methods.grts.continuous import ContinuousGrts, ContinuousRandom
from mastersample.methods.grts.finite import FiniteGrts, FiniteRandom
from mastersample.methods.halving.lines import LineHalving
from mastersample.methods.halving.points import PointHalving
from mastersample.methods.method import Method
from mastersample.methods.ranked import Ranked, RankedMaster

METHODS: dict[str, dict[Kind, type[Method]]] = {
    "bas": {"point": PointHalving, "line": LineHalving, "polygon": Bas},
    "grid": {"polygon": GridRanking},
    "grts": {"point": FiniteGrts, "line": ContinuousGrts, "polygon": ContinuousGrts},
    "srs": {"point": FiniteRandom, "line": ContinuousRandom, "polygon": ContinuousRandom},
    "rank": {"point": Ranked},
    "ranked bas": {"point": RankedMaster},
}
