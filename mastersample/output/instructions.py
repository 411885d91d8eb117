"""What a crew is told, in the workbook and in the field pack."""

from mastersample.core.crs import crs_definition
from mastersample.output.table import SiteTable

#: The statuses that a crew is offered, all of which `Survey` reads, and when to use each.
FIELD_STATUSES = {
    "Sampled": "the site was measured.",
    "Non-target": "the site is not what is being surveyed, such as a dry stream or a car park.",
    "Access denied": "it may be target, but permission was refused.",
    "Inaccessible": "it may be target, but could not be reached safely.",
    "Not sampled": "it may be target, but was missed for another reason.",
    "Not evaluated": "the site was never considered. A blank means the same.",
}

_LABELLING = {
    "Label every site": [
        "Look at each site on the imagery or on the ground, and write its class under reference. "
        "Spell each class as the map's legend does. Do not look at the map itself.",
        "If you cannot tell, leave reference blank, and say why under notes.",
    ],
    "Keep the ids": [
        "The rows are shuffled, and a site_id says nothing of the map. Do not change it: with the "
        "design file, it leads back to the site's stratum and weight."
    ],
}


def instructions(table: SiteTable) -> dict[str, list[str]]:
    """Headings and their paragraphs. They speak only of what the table has."""
    rows, label = table.rows, table.label_column
    if "reference" in rows and "weight" not in rows:
        return _LABELLING
    uses = set(rows["site_use"].unique())
    has_strata, has_panels = (bool(n in rows and rows[n].count()) for n in ("stratum", "panel"))
    sections = {
        "Find the sites": [
            f"A site's {label} is its name on the maps and in the GPS. Its site_id is its "
            "permanent name. lon and lat are in WGS 84, and x and y in "
            f"{crs_definition(table.crs)}."
        ],
        "Visit in order": [
            f"Take the sites{' of each stratum' * has_strata} by draw_order. You may travel "
            "between them by any route, but if time may run out, those left undone must be the "
            "last in the order. Never skip a site because it is far or dull, and never move it."
        ],
        "Keep every row": [
            "Give a status to each site that you consider, even if only at a desk. Do not delete "
            "the row of a site that failed or was not needed, and do not change the columns that "
            "are filled in: the estimates need them all. Add your measurements as new columns."
        ],
        "Use reserves in order": [
            "Use a reserve (a site_use of over) only in place of a site that cannot be "
            "sampled. Give that site its status, then take the unused reserve with the lowest "
            f"draw_order{' in the same stratum' * has_strata}, even if another is nearer. Write "
            "the failed site's site_id in the reserve's replaces column.",
            "If a reserve fails too, give it a status and take the next. Leave the rest blank.",
        ],
        "Statuses": [
            *(f"{status}: {meaning}" for status, meaning in FIELD_STATUSES.items()),
            "You may write your own instead. Tell the analyst which of these each one means.",
        ],
    }
    if has_panels:
        sections["Visit in order"].append(
            "Visit only the panels that are due, and leave the others' statuses blank."
            if "occasion" not in rows
            else "These are one occasion's sites. Keep its results in a table of their own."
        )
    if "over" not in uses:
        sections["Use reserves in order"] = [
            "This list has no reserves. If a site cannot be sampled, give it a status, and ask "
            "whoever drew the sample for more. Never choose a replacement yourself."
        ]
    if "unit_id" in rows:
        sections["Use reserves in order"].append(
            "Sites with one unit_id belong together. A reserve unit replaces a whole unit."
        )
    if "near" in uses:
        sections["Use reserves in order"].append(
            "A site whose site_use is near may stand in only for the site in its replaces column, "
            "and not if that is non-target. Try them in the order listed."
        )
    return sections
