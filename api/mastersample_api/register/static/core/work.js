// A year's list as a crew sees it: what the register last said, with this device's writes laid over it.

/** @import { Happening, List, Site, Work, Write } from "./types.js" */

export const TAKEN_BACK = "not evaluated";
const FAILURES = ["not surveyed", "non-target"];

/** @param {Site} site */
export const hasFailed = (site) => FAILURES.includes(site.record?.status ?? "");

/** @param {Site} site */
export const isSpare = (site) => site.site_use === "over" || site.site_use === "near";

/** @param {Site} site */
export const hasClash = (site) => site.history.some((event) => event.waiting);

/** @param {Site} site */
export const unitIdOf = (site) => site.unit_id ?? site.site_id;

/**
 * What is replaced as one: a site or, in a two-stage sample, all of its unit.
 * @param {Work} work
 * @param {string | undefined} id That of the site or the unit.
 */
export const unitNamed = (work, id) => [...work.sites.values()].filter((site) => unitIdOf(site) === id);

/**
 * The status that holds for a site in a year, if any was ever saved.
 * @param {Site} site
 * @param {number} year
 */
export const holding = (site, year) =>
  site.history.findLast((event) => event.kind === "status" && event.year === year && event.outcome === "applied");

/** @param {Site} site */
export const wasVisited = (site) =>
  site.history.some(({ year }) => (holding(site, year)?.status ?? TAKEN_BACK) !== TAKEN_BACK);

/**
 * The spare units that may replace a site, in the register's own order: its near sites, and then its
 * stratum's reserves.
 * @param {Work} work
 * @param {Site} failed
 */
export function sparesFor(work, failed) {
  const own = [...work.sites.values()].filter((site) => site.stratum === failed.stratum && isSpare(site));
  // One place can be a near site of several base sites, under as many ids.
  const taken = new Set(
    own.filter((site) => site.in_use && site.site_use === "near").map((site) => `${site.lon} ${site.lat}`),
  );
  const near = own.filter((site) => site.site_use === "near" && site.near_to === (failed.near_to ?? failed.site_id));
  /** @type {Map<string, Site[]>} */
  const units = new Map();
  for (const site of [...near, ...own.filter((each) => each.site_use === "over")]) {
    units.set(unitIdOf(site), [...(units.get(unitIdOf(site)) ?? []), site]);
  }
  return [...units.values()].filter(
    (unit) => !unit.some((site) => site.in_use || taken.has(`${site.lon} ${site.lat}`)),
  );
}

/**
 * The sites that stand in for a site's unit.
 * @param {Work} work
 * @param {Site} site
 */
export function standInsOf(work, site) {
  const next = work.sites.get(site.replaced_by ?? "");
  return next ? unitNamed(work, unitIdOf(next)) : [];
}

/**
 * Whether a replacement would stand, even if the failure of its site were taken back.
 * @param {Work} work
 * @param {Site} site
 */
export const isReplacedForGood = (work, site) =>
  standInsOf(work, site).some((each) => wasVisited(each) || each.replaced_by);

/**
 * @param {Work} work
 * @param {Site} reserve
 */
function unlink(work, reserve) {
  const failed = work.sites.get(reserve.replaces ?? "");
  if (failed) failed.replaced_by = null;
  Object.assign(reserve, { replaces: null, due: Boolean(reserve.record), in_use: wasVisited(reserve) });
}

/**
 * @param {Work} work
 * @param {Site} failed
 * @param {Site} reserve
 * @param {number} year
 */
function link(work, failed, reserve, year) {
  failed.replaced_by = reserve.site_id;
  Object.assign(reserve, {
    replaces: failed.site_id,
    in_use: true,
    panel: failed.panel,
    due: reserve.due || year === work.year,
  });
}

/**
 * @param {Write} write
 * @param {Happening["kind"]} kind
 * @returns {Happening}
 */
const eventOf = ({ body, year, state, isClash = false }, kind) => ({
  kind,
  year,
  key: body.key ?? null,
  by: body.crew || "this device",
  made_at: body.made_at ?? null,
  outcome: isClash ? "clash" : "applied",
  waiting: isClash,
  isUnsent: state === "unsent",
});

/**
 * @param {Work} work
 * @param {Write} write
 */
function layStatus(work, write) {
  const { site_id: id = "", status: reported = "", statuses = {}, note = "", seen = 0, key } = write.body;
  const site = work.sites.get(id);
  if (!site || site.history.some((event) => event.key === key)) return [];
  const record = { year: write.year, status: statuses[reported] ?? reported, reported, note };
  site.history.push({ ...eventOf(write, "status"), ...record });
  // This record hides any that came in after it was made, so the crew has not seen those.
  if (write.state === "unsent") site.version = Math.min(site.version, seen);
  if (write.isClash) return [site];
  for (const event of site.history) {
    if (event.kind === "status" && event.year === write.year && event.number && event.number <= seen)
      event.waiting = false;
  }
  if (isSpare(site)) site.in_use = wasVisited(site) || Boolean(site.replaces ?? site.replaced_by);
  if (write.year !== work.year) return [site];
  site.record = record.status === TAKEN_BACK ? null : record;
  site.due = Boolean(site.record) || (site.due && site.in_use);
  const isSameYear = site.history.some((event) => event.replaces === id && event.year === write.year);
  if (isSameYear && !hasFailed(site) && !isReplacedForGood(work, site)) {
    for (const reserve of standInsOf(work, site)) unlink(work, reserve);
  }
  return [site];
}

/**
 * @param {Work} work
 * @param {Write} write
 */
function layReplacement(work, write) {
  const failed = unitNamed(work, write.body.site_id);
  if (failed.some((site) => site.history.some((event) => event.kind === "replacement" && event.key === write.body.key)))
    return [];
  for (const { site_id: id = "", ...given } of write.given ?? []) {
    const blank = {
      unit_id: null,
      near_to: null,
      due: false,
      record: null,
      replaced_by: null,
      version: 0,
      history: [],
    };
    if (!work.sites.has(id))
      work.sites.set(id, /** @type {Site} */ (/** @type {unknown} */ ({ ...blank, ...given, site_id: id })));
  }
  const reserves =
    write.given?.flatMap((each) => work.sites.get(each.site_id ?? "") ?? []) ?? unitNamed(work, write.body.reserve);
  // Units of points may differ in size, and then the smaller one's last site is in several pairs.
  for (let place = 0; failed.length && place < Math.max(failed.length, reserves.length); place++) {
    const [site, reserve] = [failed, reserves].map((unit) => unit[Math.min(place, unit.length - 1)]);
    site.isAwaiting = !reserve;
    if (!reserve) continue;
    const event = { ...eventOf(write, "replacement"), site_id: reserve.site_id, replaces: site.site_id };
    for (const each of [site, reserve]) each.history.push({ ...event });
    if (!write.isClash) link(work, site, reserve, write.year);
  }
  return [...failed, ...reserves];
}

/**
 * @param {Work} work
 * @param {Write} write
 */
function layChoice(work, { body }) {
  /** @param {Happening} event */
  const isChosen = (event) => event.kind === "replacement" && event.waiting && event.number === body.number;
  const chosen = [...work.sites.values()].flatMap((site) => site.history).find(isChosen);
  const named = (/** @type {string | null | undefined} */ id) => work.sites.get(id ?? "");
  const [failed, reserves] = [named(chosen?.replaces), named(chosen?.site_id)].map((site) =>
    site ? unitNamed(work, unitIdOf(site)) : [],
  );
  if (!chosen || failed.length !== reserves.length) return [];
  failed.forEach((site, place) => {
    const reserve = reserves[place];
    for (const event of [...site.history, ...reserve.history]) {
      if (event.waiting && event.site_id === reserve.site_id && event.replaces === site.site_id) {
        Object.assign(event, { waiting: false, ended: body.accept ? "accepted" : "declined" });
      }
    }
    if (!body.accept) return;
    for (const rival of [reserve, named(site.replaced_by)]) if (rival) unlink(work, rival);
    link(work, site, reserve, chosen.year);
  });
  return [...failed, ...reserves];
}

const LAYERS = { status: layStatus, replacements: layReplacement, clashes: layChoice };

/**
 * @param {List} list
 * @param {Write[]} writes
 * @returns {Work}
 */
export function workFrom(list, writes) {
  const copies = list.sites.map((site) => ({ ...site, history: site.history.map((event) => ({ ...event })) }));
  const work = { ...list, sites: new Map(copies.map((site) => [site.site_id, site])) };
  for (const write of writes) {
    if (write.programme !== list.programme.id || write.state === "refused") continue;
    for (const site of LAYERS[write.route](work, write)) site.isUnsent ||= write.state === "unsent";
  }
  return work;
}
