// The sample's sites that programmes monitor: rings on the map, and tables of who, what and when.

import { labelOf } from "../../static/markers.js";
import { formParts, spans } from "./fields.js";
import { session } from "./session.js";

// Above this many sites, rings around markers would hide each other.
const MOST_MARKED = 400;

function byProgramme(shared) {
  const rows = new Map();
  for (const { programme, name, agency, measures, contact } of shared) {
    if (!rows.has(programme)) rows.set(programme, { programme: name, agency, measures: measures.join(", "), contact, sites: 0 });
    rows.get(programme).sites += 1;
  }
  return [...rows.values()].sort((a, b) => b.sites - a.sites);
}

export function sharedSites(page) {
  const { element, L } = page;
  const rings = L.layerGroup().addTo(page.map);
  const key = element("li", { id: "register-key" });
  const summary = element("p", { id: "register-summary", role: "status" });
  const [programmes, sites] = ["programmes", "sites"].map((name) =>
    element("div", { id: `register-${name}`, class: "scroll tall", tabindex: 0, role: "region", "aria-label": `Shared ${name}` }),
  );
  const columns = element("input", { type: "checkbox", id: "register-columns" });
  const found = element(
    "div",
    { hidden: true },
    programmes,
    element("details", {}, element("summary", {}, "Each site, and its years"), sites),
  );
  const tick = element("p", {}, element("label", {}, columns, " Add who monitors each site to the site table and downloads"));
  const node = formParts("register").form("shared", "", () => {}, summary, found, tick);
  let turn = 0;
  // The programme that the sample on show was published as, which shares nothing with itself.
  let own = null;

  function show(sample, shared) {
    const all = sample.features.map((feature) => feature.properties);
    const numbered = new Map(all.map((site) => [site.master_seq, site]));
    const ringed = new Set(shared.map((each) => numbered.get(each.master_seq)));
    const [radius, weight] = all.length > MOST_MARKED ? [6, 2] : [10, 3];
    for (const site of ringed) {
      L.circleMarker(page.place([site.lon, site.lat]), { radius, weight, color: "#7b1fa2", fill: false, interactive: false }).addTo(rings);
    }
    const [count, total] = [ringed.size, all.length].map((each) => each.toLocaleString("en"));
    summary.textContent = ringed.size
      ? `${count} of the ${total} sites ${ringed.size === 1 ? "is" : "are"} monitored${own ? " by others" : ""}, and ringed on the map.`
      : `No ${own ? "other " : ""}programme that is open to you monitors any of these sites.`;
    if (!ringed.size) return;
    key.replaceChildren(element("span", { class: "ring" }), `already monitored (${count})`);
    page.legend.append(key);
    page.showTable(programmes, byProgramme(shared));
    const row = ({ master_seq, name, measures, years }) => {
      const site = numbered.get(master_seq);
      const { site_id, stratum, site_use } = site;
      return { site_id, label: labelOf(site), stratum, site_use, programme: name, measures: measures.join(", "), years: spans(years) };
    };
    page.showTable(sites, shared.map(row));
    found.hidden = false;
  }

  // Asked apart from the draw, so that drawing goes on whatever becomes of the register.
  async function refresh() {
    const [sample, mine] = [page.sample, ++turn];
    rings.clearLayers();
    key.remove();
    for (const part of [summary, programmes, sites]) part.replaceChildren();
    found.hidden = true;
    if (!sample) {
      own = null;
      // The next draw must not depend on the register.
      const hadColumns = columns.checked;
      columns.checked = false;
      summary.removeAttribute("aria-busy");
      setQuery();
      // A sample comes back if its form's edit is undone, and must not have the columns then.
      return hadColumns && page.redraw().catch(() => {});
    }
    summary.setAttribute("aria-busy", "true");
    try {
      if (!sample.region) throw new Error("This sample is not from a master sample, so it shares no sites.");
      const master_seq = sample.features.map((feature) => feature.properties.master_seq).filter((k) => k != null);
      const answer = await (await page.post("/v1/overlap", { region: sample.region, master_seq, ...(own ? { ignore: own } : {}) }, session.headers)).json();
      if (mine === turn) show(sample, answer.shared);
    } catch (error) {
      if (mine === turn) summary.textContent = error.message.replaceAll("`", "");
    }
    if (mine === turn) summary.removeAttribute("aria-busy");
  }

  function setQuery() {
    page.query.delete("overlap");
    page.headers.delete("Authorization");
    if (columns.checked) page.query.set("overlap", "true");
    if (columns.checked && session.agency) page.headers.set("Authorization", session.headers.Authorization);
  }

  function setColumns() {
    setQuery();
    return page.redraw();
  }

  // If the register refuses, its columns are turned off, or no download would be answered.
  async function withColumns() {
    try {
      await setColumns();
    } catch (error) {
      columns.checked = false;
      await setColumns();
      throw error;
    }
  }

  function published(id) {
    own = id;
    return refresh();
  }

  columns.addEventListener("change", () => page.attempt(node, "", withColumns));
  session.addEventListener("change", () => (columns.checked ? page.attempt(node, "", withColumns) : refresh()));
  page.addEventListener("sample", refresh);
  refresh();
  return { node, published };
}
