// Searching the register: by words, year and the map's view, and then a programme's sites.

import { url } from "../../static/api.js";
import { element, plural } from "../../static/dom.js";
import { attempt, valuesOf } from "../../static/forms.js";
import { labelOf } from "../../static/markers.js";
import { formParts, newView, showItems, spans } from "./fields.js";
import { askAll, session, signingForm } from "./session.js";
import { boxOf, siteMap } from "./site_map.js";
import { ownersPart } from "./views/programme.js";

const PURPLE = "#7b1fa2";
const SEEN_BY = { agencies: "Only agencies that are signed in see it.", private: "Only your agency sees it." };

// West, south, east and north. West is above east where the view spans 180 degrees.
function viewOf(map) {
  const bounds = map.getBounds();
  const sides = [bounds.getWest(), bounds.getEast()];
  const [west, east] = sides[1] - sides[0] >= 360 ? [-180, 180] : sides.map((lon) => L.Util.wrapNum(lon, [-180, 180], true));
  return [west, Math.max(bounds.getSouth(), -90), east, Math.min(bounds.getNorth(), 90)].join();
}

function siteDetails(site) {
  const years = site.years ? `Monitored in ${site.years}.` : "Not monitored in any year.";
  return element("div", {}, element("strong", {}, labelOf(site)), element("div", {}, site.site_id), years);
}

// `workOn` opens the crews' view at one of the agency's own programmes.
export function startSearching(workOn) {
  const { field, form, button } = formParts("search");
  const [words, year] = [element("input", { type: "search" }), element("input", { type: "text", inputmode: "numeric" })];
  const mine = element("input", { type: "checkbox", id: "search-mine", name: "mine" });
  const onlyMine = element("p", {}, element("label", {}, mine, " Only my agency's"));
  const summary = element("p", { id: "search-summary", role: "status" });
  const list = element("ul", { id: "search-results", class: "cards" });
  const key = element("p", { id: "search-key", class: "hint" });
  const view = siteMap("search-map", (site, at) => view.map.openPopup(siteDetails(site), at));
  // Under the sites, which have a canvas of their own.
  view.map.createPane("boxes").style.zIndex = 390;
  const boxes = L.featureGroup().addTo(view.map);
  let hasSearched = false;

  function clear() {
    for (const part of [summary, list, key]) part.replaceChildren();
    boxes.clearLayers();
    view.show(null, []);
  }

  async function showSites(programme) {
    const features = await askAll(`/v1/programmes/${programme.id}/sites`, "features", { limit: 10_000 });
    const box = boxOf(programme, view.map.getCenter().lng);
    view.show(box, features.map((feature) => feature.properties), (site) => (site.years ? PURPLE : "#8a948f"));
    view.fit(box);
    key.textContent = `The sites of ${programme.name}. Grey ones are not monitored. Press one for its years.`;
    view.node.scrollIntoView({ block: "nearest" });
  }

  const choose = (programme) => attempt(results, "", () => showSites(programme));

  function card(programme, said = "") {
    const { id, name, agency, measures, years, contact, title, sites_in_area: count } = programme;
    const action = (text, onclick) => element("button", { type: "button", onclick }, text);
    const revised = (now, text) => node.replaceWith(card(now, text));
    const node = element(
      "article",
      { "data-programme": id },
      element("h3", {}, name),
      element("p", {}, `${agency} measures ${measures.join(", ")} in ${spans(years)}.`),
      element("p", { class: "hint" }, `${title}.`, count ? ` It monitors ${count.toLocaleString("en")} in the view searched.` : "", ` Contact: ${contact}. `, SEEN_BY[programme.visibility]),
      element("p", { class: "row" }, action("Show its sites", () => choose(programme)), agency === session.agency ? action("Record field work", () => workOn(id)) : null),
      ...(agency === session.agency ? ownersPart(programme, revised) : []),
      element("div", { class: "outcome", role: "status" }, said || null),
    );
    return node;
  }

  function outline(programme, lon) {
    const box = boxOf(programme, lon);
    const html = element("span", { class: "programme-pin" });
    const pin = L.marker(box.getNorthWest(), { icon: L.divIcon({ html, className: "", iconSize: [22, 22] }), keyboard: false });
    L.rectangle(box, { color: PURPLE, weight: 1.5, fillOpacity: 0.04, interactive: false, pane: "boxes" }).addTo(boxes);
    pin.bindTooltip(element("span", {}, programme.name)).on("click", () => choose(programme)).addTo(boxes);
  }

  async function search(inView) {
    const query = { ...valuesOf(words, year, mine), ...(inView ? { bbox: viewOf(view.map) } : {}), limit: 1000 };
    clear();
    hasSearched = true;
    const found = await askAll("/v1/programmes", "programmes", query);
    found.sort((a, b) => a.name.localeCompare(b.name));
    const lon = inView ? view.map.getCenter().lng : found[0]?.lon_lat_bbox[0];
    for (const programme of found) outline(programme, lon);
    if (found.length && !inView) view.fit(boxes.getBounds());
    const where = inView ? " with sites in the map's view" : "";
    summary.textContent = found.length ? `Found ${plural(found.length, "programme")}${where}.` : `Found no programme${where} that is open to you.`;
    if (found.length) key.textContent = "Each box is around a programme's sites. Press its corner to see them.";
    showItems(list, found, (programme) => card(programme));
  }

  const here = button("here", "Search the map's view", { type: "submit" });
  const searching = form(
    "form",
    "Searching…",
    (pressed) => search(pressed === here),
    element("div", { class: "pair" }, field("q", "Words", words, "Of a name, agency or measure."), field("year", "Year", year)),
    onlyMine,
    element("p", { class: "row" }, button("all", "Search everywhere", { type: "submit", class: "main" }), here),
  );
  const results = form("found", "", () => {}, key, summary);
  const lead = element("p", {}, "Find out who monitors where. In the field? ", element("a", { href: "#field", id: "search-field" }, "Record a status, or ask for a replacement"), ".");
  const gis = element("p", { class: "hint" }, "These programmes are also ", element("a", { href: url("/ogc/api.html") }, "layers for a GIS"), ".");
  const signing = signingForm("search", "Without one, you see only public programmes.");
  const signingIn = element("details", {}, element("summary", {}, "Sign in, to see more programmes"), signing);
  const node = newView("register", [lead, searching, signingIn], [view.node, results, list, gis]);

  function restart() {
    clear();
    [onlyMine.hidden, mine.checked, hasSearched] = [!session.agency, false, false];
    signingIn.classList.toggle("signed-in", Boolean(session.agency));
    signingIn.open ||= Boolean(session.agency);
    begin();
  }

  function begin() {
    if (!node.hidden && !hasSearched) attempt(searching, "Searching…", () => hasSearched || search(false));
  }

  node.addEventListener("shown", begin);
  // A programme may be published before the view is next shown.
  addEventListener("hashchange", () => (hasSearched &&= !node.hidden));
  session.addEventListener("change", restart);
  restart();
}
