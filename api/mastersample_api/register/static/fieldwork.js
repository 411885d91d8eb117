// The crews' view, made for a phone: a programme's sites in a year, and a card for one of them.

import { element, plural } from "../../static/dom.js";
import { attempt, clearErrors } from "../../static/forms.js";
import { symbol } from "../../static/markers.js";
import { formParts, newView, showItems } from "./fields.js";
import { askAll, kept, session, signingForm } from "./session.js";
import { colourOf, siteCard, standing } from "./site_card.js";
import { boxOf, siteMap } from "./site_map.js";

const SHOWN = {
  "Due": (site) => site.due,
  "Still to visit": (site) => site.due && !site.record,
  "All sites": () => true,
};

// Returns a function that opens the view at a programme.
export function startFieldwork() {
  const { field, form } = formParts("field");
  const [programmes, years] = [element("select"), element("select")];
  const shown = element("select", {}, ...Object.keys(SHOWN).map((text) => new Option(text)));
  const find = element("input", { type: "search", autocomplete: "off", autocapitalize: "off" });
  const summary = element("p", { id: "field-summary", role: "status" });
  const list = element("ul", { id: "field-sites", class: "site-list" });
  const view = siteMap("field-map", (site) => open(site));
  const ring = L.circleMarker([0, 0], { radius: 12, color: "#111", weight: 2, fill: false, interactive: false });
  // The agency's programmes, and the one on show: its `programme`, `year` and `sites` by id.
  let [own, work, chosen] = [null, null, kept("programme")];

  const progress = ({ programme, year }, ids = []) =>
    askAll(`/v1/programmes/${programme.id}/progress`, "sites", [["year", year], ["limit", 10_000], ...ids.map((id) => ["site_id", id])]);

  async function refresh(those, ids) {
    for (const site of await progress(those, ids)) those.sites.set(site.site_id, site);
  }

  const card = siteCard({ refresh, open, changed: showList });

  function open(site) {
    if (work && card.isBusy()) return;
    node.classList.toggle("at-site", Boolean(site));
    const left = card.show(site && work, site?.site_id);
    ring.remove();
    if (site) {
      ring.setLatLng(view.place(site)).addTo(view.map);
      view.map.invalidateSize().panInside(ring.getLatLng(), { padding: [60, 60], animate: false });
    } else [...list.querySelectorAll("button")].find((each) => each.value === left)?.focus();
  }

  function row(site) {
    const parts = [symbol(site.site_use, colourOf(site)), element("strong", {}, site.label), element("span", {}, standing(work, site))];
    return element("button", { type: "button", value: site.site_id, onclick: () => open(site) }, ...parts);
  }

  function showList() {
    const [all, text] = [[...(work?.sites.values() ?? [])], find.value.trim().toLowerCase()];
    const named = (site) => [site.label, site.site_id].some((name) => name.toLowerCase().includes(text));
    const [sites, due] = [all.filter(text ? named : SHOWN[shown.value]), all.filter((site) => site.due)];
    const done = due.filter((site) => site.record).length;
    finding.hidden = !work;
    summary.textContent = !work ? "" : text ? `Found ${plural(sites.length, "site")}.` : `${plural(due.length, "site")} due in ${work.year}, ${done} with a status.`;
    showItems(list, sites, row);
    view.show(work && boxOf(work.programme), sites, colourOf);
  }

  function clear() {
    work = null;
    open(null);
    showList();
  }

  function offerYears(programme) {
    const [first, last, now] = [programme.years[0], programme.years.at(-1), new Date().getFullYear()];
    // A year between two occasions is offered too, for a late visit.
    years.replaceChildren(...Array.from({ length: last - first + 1 }, (_, i) => new Option(first + i)));
    years.value = Math.min(Math.max(now, first), last);
    years.dataset.of = programme.id;
  }

  async function load() {
    clear();
    if (!session.agency) return;
    if (!own) {
      own = await askAll("/v1/programmes", "programmes", { mine: true, limit: 1000 });
      own.sort((a, b) => a.name.localeCompare(b.name));
      programmes.replaceChildren(...own.map(({ name, id }) => new Option(name, id, false, id === chosen)));
    }
    const programme = own.find(({ id }) => id === programmes.value);
    if (!programme) {
      own = null;
      throw new Error(`${session.agency} has no programme yet. Draw a sample, and publish it from under its table.`);
    }
    if (years.dataset.of !== programme.id) offerYears(programme);
    const loaded = { programme, year: Number(years.value), sites: new Map() };
    await refresh(loaded);
    work = loaded;
    showList();
    view.fit(boxOf(programme));
  }

  const reload = element("button", { id: "field-reload" }, "Reload the list");
  const pickers = element("div", { class: "pair" }, field("programme", "Programme", programmes), field("year", "Year", years));
  const choosing = form("choosing", "Loading…", load, pickers, reload);
  const finding = element("div", { class: "pair" }, field("find", "Find a site", find), field("shown", "Show", shown));
  const signing = signingForm("field", "Only a programme's own agency records its field work.");
  const node = newView("field", [element("h2", {}, "Field work"), signing, choosing, finding, summary, list], [card.node, view.node]);
  const begin = () => node.hidden || work || attempt(choosing, "Loading…", () => work || load());

  function restart() {
    own = null;
    for (const select of [programmes, years]) select.replaceChildren();
    [years.dataset.of, choosing.hidden] = ["", !session.agency];
    node.classList.toggle("signed-out", !session.agency);
    clearErrors(choosing);
    clear();
    begin();
  }

  choosing.addEventListener("change", () => {
    kept("programme", (chosen = programmes.value));
    choosing.requestSubmit();
  });
  finding.addEventListener("input", showList);
  shown.addEventListener("change", showList);
  node.addEventListener("shown", begin);
  session.addEventListener("change", restart);
  restart();

  return (id) => {
    kept("programme", (chosen = id));
    restart();
    location.hash = "field";
  };
}
