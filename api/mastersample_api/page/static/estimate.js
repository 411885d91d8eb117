// The Estimate view: from filled-in site tables to estimates and plots.

import { chosenFiles, exampleFile, post, refusal, settings } from "./api.js";
import { isDesignFile } from "./core/files.js";
import { byId, goTo, setChoices, setFiles, setTicks, showWhen } from "./dom.js";
import { attempt, filesOf, isShown, onDownload, onSubmit, pairsIn, showWarnings, valuesOf } from "./forms.js";
import { plotOf, replaceOutput } from "./plots.js";
import { QUESTIONS, aboutText, countOf } from "./questions.js";
import { addTables, filesOfTables, sheetsOf, showTables, tables, takeChosenTables } from "./tables.js";
import { screenOf } from "./views/screen.js";

const form = byId("estimate-form");
const READING = [
  "results-where", "sheet", "weight", "x", "y", "results-stratum", "site_id", "site_use", "unit", "unit_weight", "status",
  "visits", "weight_class", "repeat",
];
const CHOICES = [
  "confidence", "population", "variance", "missing", "adjust", "compat", "each", "per_site", "absent",
  "plot_area", "nondetects", "qualifier", "detection_limit", "weight_unit", "side_by_side",
];
const GROUPING = ["stratum", "panel", "panel_name", "site_use"];
const NOT_MEASURED = [...settings.site_columns, "year"];

// The columns that every table has.
let columns = null;
// The register's programme whose statuses the results take, if one is chosen. See `useProgramme`.
let programme = null;

// A result has what to show, and for downloads its route's `path` and `options`.
const screen = screenOf(form, (result) => {
  if (!result) return;
  byId("estimates-title").textContent = result.title;
  byId("estimate-about").textContent = result.about;
  showWarnings(byId("estimate-warnings"), form, result.warnings);
  showWhen(byId("report-form"), { [question()]: true });
  replaceOutput(byId("estimate-list"), ...result.nodes);
});

const question = () => form.elements.question.value;
const takesSeveral = () => isShown(byId("tables"));

const hasProgramme = () => Boolean(programme) && question() !== "combine";

// The tables, the options that say how to read them, and any warnings from joining them to a programme.
async function inputs() {
  const results = await (takesSeveral() ? filesOfTables() : chosenFiles(byId("results")));
  const reading = await readingOptions();
  if (!hasProgramme() || !results.length) return { results, reading, warnings: [] };
  return programme.join(results, reading, takesSeveral() ? tables.map((table) => table.year.trim()) : null);
}

function statuses() {
  const given = pairsIn(byId("statuses"));
  if (typeof given.statuses === "string") throw refusal("Write each as: done = surveyed", "statuses");
  return given;
}

const readingOptions = async () => ({
  ...valuesOf(...READING.map(byId)),
  ...statuses(),
  ...(takesSeveral() ? sheetsOf(tables) : {}),
  ...(await filesOf(byId("results-design"), byId("records"))),
});

function extentUnit() {
  const unit = byId("measured-per");
  if (isShown(unit) && !unit.value) throw refusal("Choose what the measurements are per, as the figures depend on it.", "extent_unit");
  return unit.value === "own" ? {} : valuesOf(unit);
}

function calibration() {
  if (byId("calibrate").value !== "named") return valuesOf(byId("calibrate"));
  const { calibrate, ...totals } = { ...pairsIn(byId("calibrate-to")), ...pairsIn(byId("calibrate_totals")) };
  if (!calibrate && !totals.calibrate_totals) throw refusal("Name at least one.", "calibrate");
  const named = typeof calibrate === "string" ? calibrate.split(",").map((name) => name.trim()).filter(Boolean) : calibrate;
  return { ...(named ? { calibrate: named } : {}), ...totals };
}

const surveyOptions = async (reading) => ({
  ...calibration(),
  ...(await filesOf(byId("results-covariates"), byId("indicators"))),
  ...reading,
  ...valuesOf(...CHOICES.map(byId)),
  ...(isShown(byId("frame_size")) ? pairsIn(byId("frame_size")) : {}),
});

function refresh() {
  const asked = question();
  const years = [...new Set(tables.flatMap((table) => table.years ?? [table.year.trim()]).filter(Boolean).map(String))];
  for (const id of ["from", "to"]) setChoices(byId(id), years.length > 2 ? years.sort((a, b) => a - b) : []);
  const isOverTime = ["change", "trend", "moving"].includes(asked);
  const statistic = asked === "risk" || asked === "accuracy" ? "" : byId(isOverTime ? "statistic" : "statistics").value;
  showWhen(form, {
    [asked]: true,
    [byId("calibrate").value]: true,
    unregistered: !hasProgramme() && asked !== "combine",
    dated: isOverTime && tables.length,
    designed: asked === "combine" && tables.length,
    compared: asked === "change" && years.length > 2,
    totalled: /total|extent/.test(statistic) || byId("plot_area").value,
    shared: statistic === "proportions",
    divided: statistic === "ratio",
    response: asked === "risk" && byId("response").value,
    stressor: asked === "risk" && byId("stressors").value,
    more_responses: asked === "risk" && byId("more_responses").children.length,
    more_stressors: asked === "risk" && byId("more_stressors").children.length,
    grouped: byId("by").value,
    twice_grouped: byId("by").value && byId("by_too").value,
  });
}

function offerLevels() {
  const taken = [byId("response").value, byId("stressors").value];
  for (const [column, role] of [["response", "response"], ["stressors", "stressor"]]) {
    const values = columns?.find(({ name }) => name === byId(column).value)?.values ?? [];
    for (const id of [`${role}_levels`, `${role}_good`]) setTicks(byId(id), values);
    const alike = (columns ?? []).filter((other) => !taken.includes(other.name) && other.values?.some((value) => values.includes(value)));
    setTicks(byId(`more_${role}s`), alike.map(({ name }) => name));
  }
}

function offerColumns(found) {
  columns = found;
  const names = (test) => (found ?? []).filter(test).map((column) => column.name);
  const all = names(() => true);
  const ours = [...NOT_MEASURED, all.includes("site_label") ? "site_label" : "label", all.includes("start_x") && "bearing"];
  const isMeasured = ({ name, values }) => !ours.includes(name.toLowerCase()) && values?.length !== 0;
  setTicks(byId("variables"), names(isMeasured));
  for (const id of ["denominator", "of", "each"]) setChoices(byId(id), names(isMeasured));
  for (const id of ["response", "stressors"]) setChoices(byId(id), names((column) => isMeasured(column) && column.values));
  const groups = names((column) => isMeasured(column) || (GROUPING.includes(column.name.toLowerCase()) && column.values?.length !== 0));
  for (const id of ["by", "by_too", "mapped", "reference"]) setChoices(byId(id), groups);
  offerLevels();
}

// One table is weighted at once, so that a fault in it shows before the rest of the form is filled in.
const reread = () => attempt(form, "Reading…", async () => {
  await readTables();
  if (!columns || takesSeveral() || byId("long-tables").open) return;
  const { results, reading } = await inputs();
  await post("/v1/estimates", { results, ...(await surveyOptions(reading)) });
});

// `chosen` is null, or has `join`, which does for `inputs` what the register must.
export function useProgramme(chosen) {
  programme = chosen;
  return reread();
}

// A design file that is given as a table goes where it belongs.
async function moveDesignFile() {
  const files = takesSeveral() ? tables.map((table) => table.file) : [...byId("results").files];
  for (const [place, file] of files.entries()) {
    if (!(await isDesignFile(file))) continue;
    if (takesSeveral()) tables.splice(place, 1);
    else setFiles(byId("results"), []);
    const isTaken = isShown(byId("results-design"));
    if (isTaken) setFiles(byId("results-design"), [file]);
    throw refusal(`${file.name} is a design file${isTaken ? ", so it is now under `design`" : ""}. Choose the table of results here.`, "results");
  }
}

async function readTables() {
  screen.clear();
  refresh();
  columns = null;
  try {
    await moveDesignFile();
    const { results, reading } = await inputs();
    if (!results.length) return offerColumns(null);
    const options = { results, ...reading, ...valuesOf(byId("year")) };
    const found = (await (await post("/v1/inspect/results", options)).json()).tables;
    for (const table of found) {
      table.columns = [...table.record_columns.filter(({ name }) => !table.columns.some((own) => own.name === name)), ...table.columns];
    }
    if (takesSeveral()) found.forEach(({ years }, place) => (tables[place].years = hasProgramme() && tables[place].year ? null : years));
    const isIn = (table, name) => table.columns.some((column) => column.name.toLowerCase() === name.toLowerCase());
    offerColumns(found[0].columns.filter(({ name }) => found.every((table) => isIn(table, name))));
  } finally {
    showTables(reread);
    refresh();
  }
}

async function answer() {
  const { results, reading, warnings } = await inputs();
  if (!results.length) throw refusal("Choose the results, or load the example.", "results");
  const asked = QUESTIONS[question()];
  const common = await surveyOptions(reading);
  const own = { ...(await asked.options(results, common)), ...extentUnit(), ...valuesOf(byId("denominator"), byId("of")) };
  const options = { ...common, ...own, by: Object.values(valuesOf(byId("by"), byId("by_too"))) };
  const found = await (await post(asked.path + (asked.query ?? ""), options)).json();
  const plots = [];
  function plot(holder, name, own = {}) {
    const alt = `Plot of ${name}, with confidence limits`;
    plots.push(plotOf(form, asked.path, { ...options, ...own }, alt).then((node) => holder.append(node)));
    return holder;
  }
  const nodes = [...asked.show(found, options, plot), ...countOf(found)];
  const texts = { title: asked.title(found, options), about: aboutText(found.about), warnings: [...warnings, ...found.warnings] };
  return { ...texts, nodes, plots, path: asked.path, options };
}

async function estimate() {
  if (!columns) await readTables();
  const result = await screen.ask(answer);
  if (!result) return;
  goTo(byId("estimates-title"));
  await Promise.all(result.plots);
}

async function loadExample() {
  const asked = question();
  const { files, designs = [], ticks = [], values = {} } = QUESTIONS[asked].example;
  form.reset();
  programme = null;
  form.elements.question.value = asked;
  const [results, designFiles] = await Promise.all([files, designs].map((names) => Promise.all(names.map(exampleFile))));
  tables.length = 0;
  setFiles(byId("results"), takesSeveral() ? [] : results);
  if (takesSeveral()) addTables(results);
  designFiles.forEach((file, place) => (tables[place].design = file));
  await readTables();
  screen.fill(values);
  offerLevels();
  for (const box of form.querySelectorAll(".ticks input")) box.checked = ticks.includes(box.value) && !box.closest("[id$=_good]");
  refresh();
  await estimate();
}

// The table of a status is often the first of several.
async function changeQuestion() {
  refresh();
  if (takesSeveral() && !tables.length) addTables([...byId("results").files]);
  await readTables();
}

export function startEstimating() {
  for (const id of ["results", "records", "results-design", "statuses", "year", ...READING]) byId(id).addEventListener("change", reread);
  byId("tables").addEventListener("change", () => attempt(form, "Reading…", () => takeChosenTables().then(readTables)));
  form.addEventListener("change", ({ target }) => {
    if (target.name === "question") attempt(form, "Reading…", changeQuestion);
    if (target.name === "response" || target.name === "stressors") offerLevels();
    refresh();
  });
  byId("results-example").addEventListener("click", () => attempt(form, "Estimating…", loadExample));
  onSubmit(form, "Estimating…", estimate);
  onDownload(byId("report-form"), (format) => post(`${screen.result.path}?format=${format}`, screen.result.options));
  refresh();
}
