"""A sheet for labelling sites blind: with no sign of their stratum, class or order."""

import base64
import hashlib
import re

import pandas as pd

from mastersample.core.text import TEXT
from mastersample.errors import OutputError, listing
from mastersample.output.table import SiteTable
from mastersample.output.writers import FORMATS, Format
from mastersample.sampling.rules.uses import BASE, OVER, USES

#: What a `blind_id` looks like, in any letter case.
BLIND_ID = re.compile(r"B-[A-Z2-7]{8}", re.IGNORECASE)


def blind_id(site_id: str) -> str:
    """A name that stands for a site's id, and tells nothing of it. Sheets hold these for ever.

    >>> blind_id("grts-forest-1")
    'B-OB53UKYP'
    """
    return "B-" + base64.b32encode(hashlib.sha256(site_id.encode()).digest()[:5]).decode()


def blind_table(table: SiteTable, entry: Format) -> SiteTable:
    """The base sites under their blind ids and in the order of those, with room for a label."""
    if entry.name not in FORMATS:
        raise OutputError(
            f"A field pack or a form cannot be `blind`. Write one of: {listing(FORMATS)}.",
            field="format",
        )
    rows = table.rows[table.rows["site_use"].isin(USES[:OVER])]
    ids = rows["site_id"].map(blind_id).astype(TEXT)
    blank = pd.Series(None, rows.index, TEXT)
    sheet = pd.DataFrame({"site_id": ids, "reference": blank, "notes": blank})
    sheet = sheet.join(rows[["x", "y", "lon", "lat"]]).assign(site_use=USES[BASE])
    return table._replace(rows=sheet.sort_values("site_id", ignore_index=True))
