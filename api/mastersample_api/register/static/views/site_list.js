// The list of a year's sites, with a way to find one.

import { element, plural } from "../../../static/dom.js";
import { symbol } from "../../../static/markers.js";
import { wayInWords } from "../core/bearings.js";
import { colourOf, standing } from "../core/words.js";
import { hasClash } from "../core/work.js";
import { formParts } from "../fields.js";
import { renew } from "./site_card.js";
import { tag } from "./site_history.js";

/** @import { Site, Work } from "../core/types.js" */

const AT_A_TIME = 50;
/** @type {Record<string, (site: Site) => boolean>} */
const SHOWN = {
  Due: (site) => site.due || hasClash(site),
  "Still to visit": (site) => site.due && !site.record,
  "Reserves, in order": (site) => site.site_use === "over",
  Unsent: (site) => Boolean(site.isUnsent),
  Clashes: hasClash,
  "All sites": () => true,
};

/**
 * @param {(id: string) => void} open
 * @param {ReturnType<typeof import("./position.js").watchedPosition>} position
 * @param {() => void} changed Called when other sites are asked for.
 */
export function siteList(open, position, changed) {
  const { field } = formParts("field");
  const shown = element("select", {}, ...Object.keys(SHOWN).map((text) => new Option(text)));
  const find = element("input", { type: "search", autocomplete: "off", autocapitalize: "off" });
  const finding = element("div", { class: "pair" }, field("find", "Find a site", find), field("shown", "Show", shown));
  const summary = element("p", { id: "field-summary", role: "status" });
  const locate = position.button("field-locate");
  const remark = element("span", { class: "hint" });
  /** @type {HTMLElement} */
  const list = element("ul", { id: "field-sites", class: "site-list" });
  const node = element("div", {}, finding, summary, element("p", { class: "row" }, locate, remark), list);
  /** @type {Work | null} */
  let work = null;
  let room = AT_A_TIME;

  /** @param {number} count */
  function showSome(count) {
    room = count;
    changed();
  }

  /** @param {Site} site */
  function wayOf(site) {
    const words = position.place && wayInWords(position.place, site);
    return words ? `${words.distance} ${words.point}` : "";
  }

  /**
   * @param {Work} those
   * @param {Site} site
   */
  const row = (those, site) =>
    element(
      "button",
      { type: "button", value: site.site_id, onclick: () => open(site.site_id) },
      symbol(site.site_use, colourOf(site)),
      element("div", {}, element("strong", {}, site.label), element("small", {}, wayOf(site))),
      element(
        "span",
        {},
        standing(those, site),
        tag(site.isUnsent ? "unsent" : ""),
        tag(hasClash(site) ? "clash" : ""),
      ),
    );

  function showWays() {
    locate.hidden = Boolean(position.place);
    remark.textContent = position.place ? "" : position.remark;
    for (const each of list.querySelectorAll("small")) {
      const site = work?.sites.get(each.closest("button")?.value ?? "");
      if (site) each.textContent = wayOf(site);
    }
  }

  finding.addEventListener("input", () => showSome(AT_A_TIME));
  shown.addEventListener("change", () => showSome(AT_A_TIME));

  return {
    node,
    showWays,
    /**
     * Returns the sites that are asked for.
     * @param {Work | null} those
     */
    show(those) {
      work = those;
      const all = [...(those?.sites.values() ?? [])];
      const text = find.value.trim().toLowerCase();
      const named = (/** @type {Site} */ site) =>
        [site.label, site.site_id].some((name) => name.toLowerCase().includes(text));
      const sites = all.filter(text ? named : SHOWN[shown.value]);
      const due = all.filter((site) => site.due);
      const done = `${plural(due.length, "site")} due in ${those?.year}, ${due.filter((site) => site.record).length.toLocaleString("en")} with a status.`;
      node.hidden = !those;
      summary.textContent = those ? (text ? `Found ${plural(sites.length, "site")}.` : done) : "";
      const left = sites.length - room;
      const more = element(
        "button",
        { type: "button", onclick: () => showSome(room + AT_A_TIME) },
        `Show more (${left.toLocaleString("en")} left)`,
      );
      const rows = [
        ...sites.slice(0, room).flatMap((site) => (those ? row(those, site) : [])),
        ...(left > 0 ? [more] : []),
      ];
      renew(list, ...rows.map((each) => element("li", {}, each)));
      showWays();
      return sites;
    },
    /** @param {keyof SHOWN} name */
    only(name) {
      find.value = "";
      shown.value = name;
      showSome(AT_A_TIME);
    },
    /**
     * Go back to a site's place in the list.
     * @param {string} id
     */
    returnTo(id) {
      const button = [...list.querySelectorAll("button")].find((each) => each.value === id);
      button?.focus({ preventScroll: true });
      button?.scrollIntoView({ block: "center" });
    },
  };
}
