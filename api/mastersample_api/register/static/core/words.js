// How the field view words and colours sites and their histories.

import { hasFailed, isReplacedForGood, isSpare, sparesFor, TAKEN_BACK, unitIdOf } from "./work.js";

/** @import { Happening, Site, Work } from "./types.js" */

/** @type {Record<string, {name: string, meaning: string, colour?: string}>} */
export const STATUSES = {
  surveyed: { name: "Surveyed", meaning: "It was measured.", colour: "#009E73" },
  "not surveyed": { name: "Not surveyed", meaning: "No access, refused or unsafe.", colour: "#D55E00" },
  "non-target": { name: "Non-target", meaning: "Wrong habitat, or out of scope.", colour: "#555555" },
  [TAKEN_BACK]: { name: "Not evaluated", meaning: "Take back this year's status." },
};

/** @param {Site} site */
export const colourOf = (site) => STATUSES[site.record?.status ?? ""]?.colour ?? (site.due ? "#0072B2" : "#a5aeaa");

/**
 * @param {Work} work
 * @param {string | null | undefined} id
 */
export const labelIn = (work, id) => work.sites.get(id ?? "")?.label ?? id ?? "";

/**
 * The register names sites by their ids, and a crew knows them by their labels.
 * @param {Work | null} work
 * @param {string} message
 */
export function labelled(work, message) {
  const plain = message.replaceAll("`", "");
  return work ? plain.replace(/[^\s,.:']+(?:\.\d+)?/g, (word) => labelIn(work, word)) : plain;
}

/** @param {string | null | undefined} time */
export const timeOf = (time) =>
  time ? new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" }) : "";

/**
 * What has become of a site, in a few words.
 * @param {Work} work
 * @param {Site} site
 */
export function standing(work, site) {
  const { record, replaced_by: next, replaces } = site;
  const idle = site.in_use ? "Not due" : "Reserve, not in use";
  let text = site.due ? "To visit" : idle;
  if (record) text = STATUSES[record.status].name + (record.year === work.year ? "" : ` in ${record.year}`);
  if (next) return `${text}, replaced by ${labelIn(work, next)}`;
  return replaces ? `${text}, in place of ${labelIn(work, replaces)}` : text;
}

/**
 * What a line of a history says.
 * @param {Work} work
 * @param {Happening} event
 */
export function told(work, event) {
  if (event.kind === "replacement")
    return `${labelIn(work, event.site_id)} in place of ${labelIn(work, event.replaces)}`;
  const { status = "", reported = "" } = event;
  const name = status === TAKEN_BACK ? "Status taken back" : STATUSES[status].name;
  return reported.toLowerCase() === status ? name : `${name} (${reported})`;
}

/**
 * What became of a line of a history, unless it simply took effect.
 * @param {Happening} event
 */
export function fateOf(event) {
  if (event.isUnsent) return "unsent";
  if (event.waiting) return "clash";
  return event.ended ?? { clash: "clash, settled", agrees: "agreed" }[event.outcome] ?? "";
}

/**
 * What a crew should know before it saves a status, as there may be no signal for the register to say so.
 * @param {Work} work
 * @param {Site} site
 * @param {string} status
 */
export function cautionFor(work, site, status) {
  const next = labelIn(work, site.replaced_by);
  if (next && hasFailed(site) && (status === "surveyed" || status === TAKEN_BACK)) {
    const isEarlier = site.history.some((event) => event.site_id === site.replaced_by && event.year < work.year);
    return isEarlier || isReplacedForGood(work, site)
      ? `${site.label} was replaced by ${next}, and that will stand: ${next} stays due, and ${site.label} does not.`
      : `This takes back its replacement: ${site.label} is due again, and ${next} is a reserve again.`;
  }
  if (!isSpare(site) || site.in_use || !status || status === TAKEN_BACK) return "";
  const [first] = sparesFor(work, site)[0] ?? [site];
  const order = unitIdOf(first) === unitIdOf(site) ? "" : `, and ${first.label} comes before it`;
  return `${site.label} is a reserve that replaces no site${order}. Once surveyed, it is due as an extra site. To replace a site, ask on that site's card.`;
}
