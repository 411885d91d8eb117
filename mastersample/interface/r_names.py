"""What the arguments of spsurvey, spbal and MSampNZ are called here, for those who type them."""

from mastersample.core.names import plain_name

_HERE = {
    "`frame`, the first argument": "sframe shapefile shp",
    "`table`, the first argument": "dframe",
    "`n`": "n_base N",
    "`oversample`": "n_over",
    "`near`": "n_near",
    "`stratum`": "stratum_var stratumID",
    "`category`": "caty_var",
    "`expected`": "caty_n",
    "`proportional_to`": "aux_var",
    "`category` or `proportional_to`, which need no switch": "seltype",
    "`legacy`": "legacy_sites legacy_var",
    "the legacy sites' own column of the frame's name": "legacy_stratum_var legacy_caty_var "
    "legacy_aux_var",
    "`min_distance`": "mindis minRadius",
    "`region`, or for a new master sample its `bbox`": "boundingbox bb island",
    "`seed`": "seeds",
    "`revisit`": "panel_overlap",
    "no option, as a draw needs none": "maxtry pt_density projcrs_check SiteBegin DesignID verbose",
    "no option: weights are in units of the CRS": "wgt_units",
    "`site_id`": "siteID",
    "`x`": "xcoord",
    "`y`": "ycoord",
    "`unit`": "clusterID",
    "`unit_weight`": "weight1",
    "`frame_size`": "popsize framesize",
    "`variance`": "vartype",
    "`joint`": "jointprob",
    "`confidence`": "conf",
    "the `variable` of each estimate": "vars vars_cat vars_cont",
    "the `by` of each estimate": "subpops",
    "`percents`": "pctval",
    "the `response` of a risk": "vars_response",
    "the `stressor` of a risk": "vars_stressor",
    "`year`": "yearID",
    "`method`": "model_cont model_cat",
}
_REMEDIES = {plain_name(name): here for here, names in _HERE.items() for name in names.split()}


def r_hint(name: str) -> str | None:
    """The refusal of an option that is not ours, if it is one of R's.

    >>> r_hint("n_over")
    "There is no option n_over, which is the R packages' name. Here, use `oversample`."
    """
    if (here := _REMEDIES.get(plain_name(name))) is None:
        return None
    return f"There is no option {name}, which is the R packages' name. Here, use {here}."
