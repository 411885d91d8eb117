"""Warnings of rows that belong to no site, and of sites that have no row."""

import numpy as np

from mastersample.errors import warn
from mastersample.estimation.results.dataset import OTHER_VISIT, UNKNOWN, Dataset
from mastersample.estimation.results.joining import unlisted_sites


def check_rows(dataset: Dataset) -> None:
    """Give one warning of all that was set aside against the user's likely wish."""
    concerns = []
    for each in dataset.aside:
        if not each.detail:
            continue
        rows = each.rows.named(np.arange(len(each.rows))) + " of the records" * (
            each.are_records and dataset.varying is None
        )
        count = f"{len(each.rows):,} row{'s are' if len(each.rows) > 1 else ' is'} left out"
        if each.reason == UNKNOWN:
            concerns.append(
                f"{count} for naming no known site: {rows}, with {each.detail}. Correct each "
                "site_id."
            )
        elif each.reason == OTHER_VISIT:
            concerns.append(
                f"{count} for a {each.detail} that the site lacks: {rows}. They do not seem to be "
                f"of another visit, so correct the {each.detail}. If they are, add this visit's "
                "records."
            )
        elif each.are_records:
            concerns.append(
                f"{count} because {each.detail} is blank: {rows}. Fill it in. Or end `where` with "
                f'"OR {each.detail} IS NULL" to keep them, or "AND {each.detail} IS NOT NULL".'
            )
        else:
            concerns.append(
                f"{count} because {each.detail} is blank, though the status is surveyed: {rows}. "
                "Fill it in."
            )
    if (unlisted := unlisted_sites(dataset)).any():
        concerns.append(
            f"The results have no row for {unlisted.sum():,} of the design's base sites: "
            f"{dataset.sites.named(unlisted)}. They count as not evaluated, which biases the "
            "estimates if any failed, or was surveyed and had nothing. Add a row for each, with "
            "its status."
        )
    if concerns:
        warn(" ".join(concerns))
