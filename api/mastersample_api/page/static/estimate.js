// The second view: from a filled-in site table to estimates and plots.

import { chosenFiles, exampleFile, fileOf, post, refusal, settings } from "./api.js";
import { byId, element, plural, saveFile, setChoices, setFiles, showList, showTable } from "./dom.js";
import { attempt, valuesOf, worded } from "./forms.js";

const form = byId("estimate-form");
const READING = ["results-where", "sheet", "weight", "x", "y", "results-stratum", "status", "visits", "weight_class"];
const CHOICES = ["confidence", "population", "variance", "calibrate", "missing", "compat"];
const GROUPING = ["stratum", "panel", "site_use"];
const NOT_MEASURED = [...GROUPING, "site_id", "master_seq", "draw_order", "replaces", "weight", "status", "x", "y", "lon", "lat", ...settings.design_columns];

// The options that gave the estimates on show.
let estimated = null;

function statuses() {
  const pairs = byId("statuses").value.split(",").filter((text) => text.trim()).map((text) => text.split("="));
  if (pairs.some((pair) => pair.length !== 2)) throw refusal("Write each as: done = surveyed", "statuses");
  return pairs.length ? { statuses: Object.fromEntries(pairs.map((pair) => pair.map((text) => text.trim()))) } : {};
}

async function tableOptions() {
  if (!byId("results").files.length) throw refusal("Choose the site table, or load the example.", "results");
  const design = await chosenFiles(byId("results-design"));
  return {
    results: await chosenFiles(byId("results")),
    ...valuesOf(...READING.map(byId)),
    ...statuses(),
    ...(design.length ? { design } : {}),
  };
}

const ticked = () => [...byId("variables").querySelectorAll(":checked")].map((box) => box.value);

// Ticks outlast a change of table, as next year's has the same columns.
let chosen = [];

function offerColumns(columns) {
  if (byId("variables").children.length) chosen = ticked();
  const measured = columns.filter((name) => !NOT_MEASURED.includes(name.toLowerCase()));
  const box = (name) => element("input", { type: "checkbox", value: name, checked: chosen.includes(name) });
  byId("variables").replaceChildren(...measured.map((name) => element("label", {}, box(name), " ", name)));
  setChoices(byId("by"), columns.filter((name) => measured.includes(name) || GROUPING.includes(name.toLowerCase())));
}

function setShown(shown) {
  byId("estimates").hidden = !shown;
  byId("no-estimates").hidden = shown;
}

async function readTable() {
  setShown(false);
  if (!byId("results").files.length) return offerColumns([]);
  const { columns } = await (await post("/v1/estimates", await tableOptions())).json();
  offerColumns(columns);
}

async function addPlot(holder, variable) {
  try {
    const response = await post("/v1/estimates?format=svg", { ...estimated, variables: [variable] });
    const src = URL.createObjectURL(await response.blob());
    holder.append(element("img", { src, alt: `Plot of ${variable}, with confidence limits` }));
  } catch (error) {
    holder.append(element("p", { class: "error" }, `There is no plot. ${error.message}`));
  }
}

function showVariable(name, estimates) {
  const rows = estimates.filter((row) => row.variable === name).map(({ variable, ...rest }) => rest);
  const table = element("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": `Estimates of ${name}` });
  const holder = element("div", { class: "estimate" }, table);
  showTable(table, rows);
  byId("estimate-list").append(element("h3", {}, name), holder);
  return addPlot(holder, name);
}

async function estimate() {
  setShown(false);
  const options = { ...(await tableOptions()), ...valuesOf(...CHOICES.map(byId)) };
  if (!byId("variables").children.length) await readTable();
  if (!ticked().length) throw refusal("Tick the columns to estimate.", "variables");
  estimated = { ...options, variables: ticked(), by: [byId("by").value].filter(Boolean) };
  const found = await (await post("/v1/estimates", estimated)).json();
  const level = Number((100 * found.confidence).toPrecision(6));
  byId("estimates-title").textContent = `Estimates from ${plural(found.surveyed, "site")}, with ${level}% limits`;
  showList(byId("estimate-warnings"), found.warnings.map((text) => worded(form, text)));
  showTable(byId("weight-table"), found.weights);
  for (const image of byId("estimate-list").querySelectorAll("img")) URL.revokeObjectURL(image.src);
  byId("estimate-list").replaceChildren();
  setShown(true);
  byId("estimates-title").focus();
  await Promise.all(estimated.variables.map((name) => showVariable(name, found.estimates)));
}

async function loadExample() {
  form.reset();
  setFiles(byId("results"), [await exampleFile("results.csv")]);
  await readTable();
  for (const box of byId("variables").querySelectorAll("input")) box.checked = ["cover", "condition"].includes(box.value);
  byId("by").value = "block";
  await estimate();
}

export function startEstimating() {
  for (const id of ["results", "statuses", ...READING]) {
    byId(id).addEventListener("change", () => attempt(form, "Reading the table…", readTable));
  }
  byId("results-example").addEventListener("click", () => attempt(form, "Estimating…", loadExample));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(form, "Estimating…", estimate);
  });
  byId("report-form").addEventListener("submit", (event) => {
    event.preventDefault();
    const path = `/v1/estimates?format=${event.submitter.value}`;
    attempt(event.target, "", async () => saveFile(await fileOf(await post(path, estimated))));
  });
}
