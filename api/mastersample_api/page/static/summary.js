// A sample in numbers: its sites by stratum, and the sites to visit on each occasion.

import { weightSum } from "./core/weights.js";
import { byId, element, shown } from "./dom.js";
import { symbol } from "./markers.js";

const USES = { base: "New sites", legacy: "Legacy sites", over: "Reserves", near: "Nearby" };

function table(head, rows) {
  const cell = (tag, scope) => (value, i) =>
    element(i ? tag : "th", { class: i > 0 && "number", scope: i ? scope : (scope ?? "row") }, ...[value].flat().map(figure));
  const figure = (value) => (typeof value === "number" ? value.toLocaleString("en") : value);
  const body = rows.map((row) => element("tr", {}, ...row.map(cell("td"))));
  return element("table", {}, element("thead", {}, element("tr", {}, ...head.map(cell("th", "col")))), element("tbody", {}, ...body));
}

function grouped(sites, name) {
  const groups = new Map();
  for (const site of sites) (groups.get(site[name]) ?? groups.set(site[name], []).get(site[name])).push(site);
  return groups;
}

function byStratum(sites, colourOf) {
  const uses = Object.keys(USES).filter((use) => sites.some((site) => site.site_use === use));
  const counts = (own) => uses.map((use) => own.filter((site) => site.site_use === use).length);
  const rows = [...grouped(sites, "stratum")].map(([name, own]) => [[symbol("base", colourOf(name)), name], ...counts(own)]);
  return table(["Stratum", ...uses.map((use) => USES[use])], [...rows, ["All", ...counts(sites)]]);
}

function visits(sites, schedule) {
  const panels = grouped(sites.filter((site) => site.panel != null && site.site_use !== "near"), "panel");
  const rows = [...panels]
    .sort(([a], [b]) => a - b)
    .map(([panel, own]) => [`Panel ${own[0].panel_name ?? panel}`, ...schedule.map((due) => (due.includes(panel) ? own.length : ""))]);
  const totals = schedule.map((due) => due.reduce((sum, panel) => sum + (panels.get(panel)?.length ?? 0), 0));
  return table(["Occasion", ...schedule.map((_, i) => i + 1)], [...rows, ["All", ...totals]]);
}

function showWeights(sites) {
  const { sum, error, isUnsteady } = weightSum(sites);
  const unit = { count: "", undefined: "" }[sites[0].ext_unit] ?? ` ${sites[0].ext_unit}`;
  const caution = ` With such unequal probabilities, that sum strays from the frame's own size by about ${Math.round((100 * error) / sum)}% from draw to draw, and so can estimated totals. More even probabilities would steady it.`;
  byId("weight-sum").textContent = `The weights add up to ${shown(sum)}${unit}.${isUnsteady ? caution : ""}`;
  byId("weight-sum").className = isUnsteady ? "warnings" : "hint";
}

export function showSummary(sample, sites, colourOf) {
  showWeights(sites);
  byId("by-stratum").replaceChildren(...(sample.design.stratum ? [byStratum(sites, colourOf)] : []));
  byId("schedule").replaceChildren(...(sample.schedule ? [visits(sites, sample.schedule)] : []));
}
