// What a new design would do to a programme's sites.

import { wayTo } from "./bearings.js";

// Files round coordinates, and so does a change of coordinate system.
const SAME_PLACE_METRES = 5;

/** @typedef {import("./types.js").Place & {site_id: string, panel: number | null, site_use: string}} Listed */

/**
 * The differences between two lists of sites as a sentence, or nothing if there are none.
 * @param {Listed[]} before
 * @param {Listed[]} after
 */
export function changesInWords(before, after) {
  const old = new Map(before.map((site) => [site.site_id, site]));
  const pairs = after.flatMap((site) => {
    const was = old.get(site.site_id);
    return was && wayTo(was, site).metres <= SAME_PLACE_METRES ? [[was, site]] : [];
  });
  const moved = pairs.filter(([was, site]) => was.panel !== site.panel || was.site_use !== site.site_use).length;
  const dropped = before.length - pairs.length;
  const added = after.length - pairs.length;
  if (!(dropped || added || moved)) return "";
  const roles = moved ? ` Of those kept, ${moved} change panel, or between reserve and base site.` : "";
  return `This design keeps ${pairs.length} of the programme's ${before.length} sites, drops ${dropped} and adds ${added}.${roles}`;
}
