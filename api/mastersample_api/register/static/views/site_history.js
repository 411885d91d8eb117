// The past of a site on its card, and the choice where two crews' records clash.

import { element } from "../../../static/dom.js";
import { fateOf, labelIn, timeOf, told } from "../core/words.js";
import { holding } from "../core/work.js";

/** @import { Happening, Site, Work } from "../core/types.js" */

/** @param {string} text */
export const tag = (text) => (text ? element("em", { class: `tag ${text.replace(/\W+/g, "-")}` }, text) : null);

/**
 * @param {Work} work
 * @param {Happening} event
 */
const partsOf = (work, event) => [
  element("b", {}, `${event.year}: ${told(work, event)}`),
  event.note ? element("q", {}, event.note) : null,
  element("small", {}, `By ${event.by}, ${timeOf(event.made_at ?? event.recorded_at)}`),
];

/**
 * A site's history, with the latest first.
 * @param {Work} work
 * @param {Site} site
 */
export const historyOf = (work, site) =>
  site.history.toReversed().map((event) => element("li", {}, tag(fateOf(event)), ...partsOf(work, event)));

/**
 * The replacements in force that one which clashed would displace.
 * @param {Work} work
 * @param {Happening} event
 */
function rivalsOf(work, event) {
  const events = [event.site_id, event.replaces].flatMap((id) => work.sites.get(id ?? "")?.history ?? []);
  const inForce = events.filter(
    (each) =>
      each.outcome === "applied" && !each.ended && work.sites.get(each.site_id ?? "")?.replaces === each.replaces,
  );
  const rivals = inForce.filter(
    (each) => each.kind === "replacement" && (each.site_id === event.site_id || each.replaces === event.replaces),
  );
  return [...new Map(rivals.map((each) => [each.site_id, each])).values()];
}

/**
 * A question for each of a site's clashes.
 * @param {Work} work
 * @param {Site} site
 * @param {(event: Happening) => void} keep Makes a status the one that holds.
 * @param {(event: Happening, accept: boolean) => void} settle
 */
export function clashesOf(work, site, keep, settle) {
  /**
   * @param {(Node | null)[]} parts
   * @param {boolean} holds
   * @param {(() => void) | null} onclick
   */
  const option = (parts, holds, onclick) =>
    element(
      "div",
      {},
      tag(holds ? "holds for now" : ""),
      ...parts,
      element("button", { type: "button", onclick, disabled: !onclick }, "Keep this"),
    );
  const waiting = site.history.filter((event) => event.waiting);
  // Until the register has numbered a clash, the other crew's record has not come either.
  const isKnown = waiting.every((event) => event.number);
  if (!isKnown)
    return [
      element(
        "section",
        {},
        element("h3", {}, "Another crew has recorded otherwise. Their record comes with the next signal."),
      ),
    ];

  const years = new Set(waiting.filter((event) => event.kind === "status").map((event) => event.year));
  const statuses = [...years].map((year) => {
    const own = [
      holding(site, year) ?? [],
      waiting.filter((event) => event.kind === "status" && event.year === year),
    ].flat();
    const options = own.map((event) => option(partsOf(work, event), !event.waiting, () => keep(event)));
    return element("section", {}, element("h3", {}, `The records of ${year} clash. Which is right?`), ...options);
  });
  const replacements = waiting
    .filter((event) => event.kind === "replacement")
    .map((event) => {
      const rivals = rivalsOf(work, event);
      const held = rivals.length
        ? rivals.flatMap((each) => partsOf(work, each))
        : [element("b", {}, `${labelIn(work, event.replaces)} is not replaced`)];
      return element(
        "section",
        {},
        element("h3", {}, "This replacement clashes. Which is right?"),
        option(held, true, () => settle(event, false)),
        option(partsOf(work, event), false, () => settle(event, true)),
        element(
          "p",
          { class: "hint" },
          rivals.length
            ? "A site that is left with no replacement can then ask for the next."
            : "To replace it, its status must be a failure.",
        ),
      );
    });
  return [...statuses, ...replacements];
}
