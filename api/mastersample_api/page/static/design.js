// The design's part of the form: which fields apply, and the options that they give.

import { chosenFiles, post, refusal } from "./api.js";
import { shareOut } from "./core/sizes.js";
import { byId, element, setChoices, showWhen } from "./dom.js";
import { filesOf, isShown, numberIn, numbersIn, pairsIn, valuesOf } from "./forms.js";
import { chosenRegion, hasOwnCode } from "./regions.js";

const PLAIN = [
  "method", "seed", "n", "stratum", "allocation", "category", "proportional_to", "oversample", "revisit",
  "legacy_crs", "legacy_spacing", "min_distance", "near", "units", "per_unit", "point-unit", "key", "clip",
  "min_per_stratum", "legacy_panels", "prefix", "extent_unit", "transect", "bearing",
  "within_distance", "within_rule", "avoid_distance",
];

let columns = [];
let isAreal = true;
let isPoints = false;

export function setColumns(found, kind = "polygon") {
  columns = found;
  isAreal = kind !== "point" && kind !== "line";
  isPoints = kind === "point";
  const names = (test) => columns.filter(test).map((column) => column.name);
  for (const id of ["stratum", "crossed", "category"]) setChoices(byId(id), names((column) => column.values));
  for (const id of ["key", "point-unit"]) setChoices(byId(id), names((column) => !column.missing));
  setChoices(byId("proportional_to"), names((column) => ["integer", "number"].includes(column.type)));
  refresh();
}

// An input for each value of a column. What was typed stays while the values do.
function offerValues(id, column) {
  const holder = byId(id);
  const values = Object.keys(columns.find((each) => each.name === column)?.values ?? {});
  if (holder.dataset.values === JSON.stringify(values)) return;
  holder.dataset.values = JSON.stringify(values);
  const input = () => element("input", { type: "text", inputmode: "decimal", "aria-describedby": `${id}-error` });
  holder.replaceChildren(...values.map((value) => element("label", {}, element("span", {}, value), input())));
}

function byValue(id, name) {
  const holder = byId(id);
  if (!isShown(holder)) return {};
  const numbers = [...holder.querySelectorAll("input")].map((input) => numberIn(input.value));
  const pairs = JSON.parse(holder.dataset.values).map((value, i) => [value, numbers[i]]);
  const blank = pairs.find(([, number]) => number === "");
  if (blank) throw refusal(`Give a number for ${blank[0]}.`, name);
  return { [name]: Object.fromEntries(pairs) };
}

function panels() {
  const sizes = numbersIn(byId("panels").value);
  return sizes === "" ? {} : { panels: sizes };
}

export function refresh() {
  const [method, region, stratum, allocation, unequal, category] = [
    "method", "region", "stratum", "allocation", "unequal", "category",
  ].map((id) => byId(id).value);
  const expected = unequal === "category" && category;
  // Expected sizes and panel sizes each fix the size by themselves.
  const sized = expected || Array.isArray(panels().panels);
  const allocated = stratum && !sized;
  const has = (id) => byId(id).value.trim() !== "";
  offerValues("sizes", stratum);
  offerValues("sd", stratum);
  offerValues("expected", category);
  const strata = Object.keys(columns.find((each) => each.name === stratum)?.values ?? {}).length;
  byId("multiplied").hidden = !(sized && strata > 1);
  byId("multiplied").textContent = `The sizes of the ${expected ? "categories" : "panels"} are those in each stratum, so there are at least ${strata} times as many sites.`;
  const saved = byId("design").files.length > 0;
  showWhen(byId("draw-form"), {
    saved,
    layers: byId("layer").length > 1,
    fresh: !saved,
    master: !method,
    spaced: !method && isAreal && !byId("units").checked && !has("per_unit"),
    seeded: method,
    code: !method && region === "+code",
    new: !method && region === "+new",
    shared: !method && hasOwnCode(),
    total: !sized && !(allocated && !allocation),
    stratified: stratum,
    allocated,
    shared_out: allocated && allocation,
    sizes: allocated && !allocation,
    sd: allocated && allocation === "optimal",
    [unequal]: true,
    named: !method && byId("spread").value === "named",
    covariates: has("covariates"),
    expected,
    panelled: has("legacy") && (has("panels") || has("revisit")),
    point_stages: isPoints && has("per_unit"),
    whole: byId("units").checked || has("per_unit"),
    ...Object.fromEntries(["within", "avoid", "transect"].map((id) => [id, has(id)])),
  });
}

function listed(id) {
  const items = byId(id).value.split(/[,;]/).map((item) => item.trim()).filter(Boolean);
  return items.length ? { [byId(id).name]: items } : {};
}

function spread() {
  const classes = isShown(byId("covariate_classes")) ? listed("covariate_classes") : {};
  const how = valuesOf(byId("spread")).spread;
  if (how === "named" && !listed("spread-over").spread) throw refusal("Name at least one.", "spread");
  return { ...classes, ...(how === "named" ? listed("spread-over") : how ? { spread: true } : {}) };
}

// The page knows each column's values, but not which pairs of them the frame has.
function crossedStrata() {
  const { stratum, crossed } = valuesOf(byId("stratum"), byId("crossed"));
  if (!crossed) return {};
  if (["sizes", "sd"].some((id) => isShown(byId(id)))) {
    throw refusal("Crossed strata share the sites equally or in proportion to size. Choose one of those.", "allocation");
  }
  return { stratum: `${stratum} / ${crossed}` };
}

// The service adds a bare number to each stratum, so a total is shared out here.
async function sitesToAdd(design) {
  const given = pairsIn(byId("more-n"));
  if (typeof given.n !== "string") return given;
  const n = numberIn(given.n);
  if (byId("more-counted").value || !(Number.isInteger(n) && n > 0)) return { n };
  const { features } = await (await post("/v1/samples/replay", { design })).json();
  const sizes = new Map();
  for (const { stratum, site_use } of features.map((feature) => feature.properties)) {
    if (site_use === "base" || site_use === "legacy") sizes.set(stratum, (sizes.get(stratum) ?? 0) + 1);
  }
  return { n: sizes.size > 1 ? shareOut(n, sizes) : n };
}

// A design file, and what to add to it.
export async function savedOptions() {
  const design = await chosenFiles(byId("design"));
  const more = { ...(await sitesToAdd(design)), ...valuesOf(byId("more-oversample"), byId("more-revisit")) };
  return { design, ...more, ...listed("more-exclude"), ...(await filesOf(byId("more-covariates"))) };
}

export async function designOptions() {
  const options = {
    ...(byId("method").value ? {} : { region: await chosenRegion() }),
    ...valuesOf(...PLAIN.map(byId)),
    ...crossedStrata(),
    ...byValue("sizes", "n"),
    ...byValue("sd", "sd"),
    ...byValue("expected", "expected"),
    ...panels(),
    ...listed("exclude"),
    ...listed("panel_names"),
    ...spread(),
    ...(await filesOf(...["legacy", "density", "within", "avoid", "covariates"].map(byId))),
  };
  const needed = { category: "category", proportional: "proportional_to", raster: "density" }[byId("unequal").value];
  if (needed && !(needed in options)) throw refusal("Choose one, or make all places equally likely.", needed);
  return options;
}
