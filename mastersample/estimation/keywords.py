"""The options that surveys and their estimates take, beyond those of `SurveyOptions`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from typing_extensions import TypeAliasType

from mastersample.core.arrays import Floats
from mastersample.errors import listing
from mastersample.estimation.indicators import Breaks
from mastersample.estimation.options import STATISTICS, SurveyOptions
from mastersample.interface.keywords import Keyword, keywords_of
from mastersample.readers.tables import TableSource
from mastersample.sampling.covariates.values import CovariateSource
from mastersample.sampling.sample import Sample

#: A column, or several whose combinations are the groups. Lists within a list are side by side.
By = TypeAliasType("By", str | Sequence[str | Sequence[str]] | None)
#: A sample as itself, or as its design file or that file's parsed JSON.
DesignSource = TypeAliasType("DesignSource", Sample | str | os.PathLike[str] | Mapping[str, Any])
#: One number or several.
Numbers = TypeAliasType("Numbers", float | Sequence[float] | Floats)
#: A variable's poor level, or its poor and its good levels, each of which may be a list.
Levels = TypeAliasType("Levels", str | float | Sequence[Any])

INDICATORS_HELP = (
    "A table with a row for each variable, and any of its name, unit, breaks, labels, minimum and "
    "maximum."
)
SURVEY_KEYWORDS = [
    Keyword(
        "design",
        DesignSource | None,
        "The sample or its design file. It tells how an older table was drawn, and has the frame.",
    ),
    Keyword(
        "records",
        TableSource | None,
        "A table with a row for each tree, species or analyte, and the id of its site. Or the name "
        "of such a sheet in the table's own file.",
    ),
    Keyword(
        "covariates", CovariateSource | None, "Rasters to calibrate to, in place of the design's."
    ),
    Keyword("indicators", TableSource | None, INDICATORS_HELP),
    *keywords_of(SurveyOptions),
]
CLASS_KEYWORDS = [
    Keyword(
        "breaks",
        Breaks | None,
        "Thresholds that put a measurement in classes, or a list of them for each group. A value "
        "at a break is in the class above.",
    ),
    Keyword(
        "labels",
        Sequence[str] | None,
        "The classes' names, in the order of `breaks`. Alone, the order of a column's categories.",
    ),
    Keyword("breaks_by", str | None, "The column of the groups that have their own `breaks`."),
]
CHOICES = [
    Keyword(
        "statistics",
        str | Sequence[str] | None,
        f"Of {listing(STATISTICS)}. By default, the mean and percentiles of a measurement, and "
        "the proportions of categories or of 0 and 1.",
    ),
    Keyword("at", Numbers | None, "The values at which to estimate a CDF."),
    Keyword("percents", Numbers | None, "The percentiles to estimate, from 0 to 100."),
    Keyword("denominator", str | None, "The column to divide by, for a ratio of totals."),
    Keyword("of", str | None, "For proportions: the measurement that they are shares of."),
    Keyword("confidence", float | None, "The level of the limits. Default: the survey's."),
    *CLASS_KEYWORDS,
]
