// The first view: from a frame to a sample.

import { chosenFiles, exampleFile, fileOf, post, refusal } from "./api.js";
import { isDesignFile, prefixFrom } from "./core/files.js";
import { valuesForPlan } from "./core/sizes.js";
import { designOptions, refresh, savedOptions, setColumns } from "./design.js";
import { byId, plural, saveFile, setChoices, setFiles, showList, showTable } from "./dom.js";
import { attempt, valuesOf, worded } from "./forms.js";
import { showFrame, startMap } from "./map.js";
import { chooseRegion, chosenRegion, createRegion, startRegions, suggestRegion, useCode } from "./regions.js";
import { drawSample, page, screen, startDownloads } from "./sample.js";
import { cancelSketch, forgetSketch, isSketching, lastCorners, sketch } from "./sketch.js";

const form = byId("draw-form");
const READING = ["layer", "where", "crs", "frame-x", "frame-y"];
const VALUES_SHOWN = 6;

let isFrameRead = false;

async function frameOptions() {
  if (!byId("frame").files.length) throw refusal("Choose a file, draw on the map or load the example.", "frame");
  return { frame: await chosenFiles(byId("frame")), ...valuesOf(...READING.map(byId)) };
}

function offerSketch() {
  const isInUse = !byId("save-frame").hidden && byId("frame").files[0]?.name === "frame.geojson";
  byId("last-sketch").hidden = !lastCorners().length || isSketching() || isInUse;
}

async function drawFrame(corners) {
  const drawing = sketch(corners);
  offerSketch();
  const file = await drawing;
  offerSketch();
  if (file) attempt(form, "Reading the frame…", () => useFrame(file));
}

// The world's sites have numbers of seven digits and more.
function proposePrefix() {
  const options = screen.result?.options;
  const sites = page.sample?.features.map((feature) => feature.properties) ?? [];
  const long = sites.map(page.labelOf).find((label) => /\d{7}/.test(label));
  byId("long-labels").hidden = !long || !options.frame || Boolean(options.prefix);
  if (byId("long-labels").hidden) return;
  byId("use-prefix").value = prefixFrom(options.frame[0].name);
  byId("long-labels").firstChild.textContent = `Labels such as ${long} are hard to read out. A prefix numbers the sites from 1.`;
  byId("use-prefix").textContent = `Start labels with ${byId("use-prefix").value}`;
}

function addRevisit() {
  const input = byId(byId("design").files.length ? "more-revisit" : "revisit");
  input.closest("details").open = true;
  input.focus();
}

function columnRow({ name, type, distinct, values }) {
  const few = values && distinct <= VALUES_SHOWN;
  return { column: name, type, values: few ? Object.keys(values).join(", ") : plural(distinct, "value") };
}

function describeFrame(found, outline) {
  byId("columns").hidden = !found;
  showFrame(outline);
  showList(byId("frame-warnings"), found?.warnings.map((text) => worded(form, text)) ?? []);
  if (!found) return;
  const columns = found.columns.length ? `, with ${plural(found.columns.length, "column")}` : "";
  byId("frame-summary").textContent = found.cells ? `A raster of ${plural(found.cells, "cell")} with data` : plural(found.features, found.kind) + columns;
  showTable(byId("column-table"), found.columns.map(columnRow));
}

async function readFrame() {
  screen.clear();
  cancelSketch();
  isFrameRead = false;
  describeFrame(null);
  offerSketch();
  if (!byId("frame").files.length) return setColumns([]);
  if (await isDesignFile(byId("frame").files[0])) {
    setFiles(byId("design"), [byId("frame").files[0]]);
    byId("design").closest("details").open = true;
    forgetAdditions();
    return openDesign();
  }
  setFiles(byId("design"), []);
  refresh();
  const { layers, outline, offers } = await (await post("/v1/inspect?outline=true", await frameOptions(), page.credentials)).json();
  if (layers.length > 1) {
    setChoices(byId("layer"), layers.map((layer) => layer.name));
    refresh();
    throw refusal(`The file has ${plural(layers.length, "layer")}. Choose one.`, "layer");
  }
  const [found] = layers;
  if (found.problem) throw refusal(found.problem, found.problem.includes("`crs`") ? "crs" : "frame");
  describeFrame(found, outline);
  await suggestRegion(offers, found);
  setColumns(found.columns, found.kind);
  isFrameRead = true;
}

// One file's coordinate system would silently move the next.
function forgetReading() {
  READING.forEach((id) => (byId(id).value = ""));
  setChoices(byId("layer"), []);
}

// What was added to one design must not be added to the next.
function forgetAdditions() {
  for (const input of form.querySelectorAll("input[type=text][id^=more-]")) input.value = "";
}

// A frame that the page made is not on the user's disk, so it can be saved.
function useFrame(file) {
  setFiles(byId("frame"), [file]);
  forgetReading();
  byId("save-frame").hidden = false;
  return readFrame();
}

async function draw() {
  // What is wrong with the frame comes before what is missing for want of it.
  await frameOptions();
  if (!isFrameRead) await readFrame();
  if (!byId("method").value) await chosenRegion();
  if (!(await drawSample(async () => ({ ...(await frameOptions()), ...(await designOptions()) })))) return;
  byId("sample-title").focus({ preventScroll: true });
  byId("map").scrollIntoView({ block: "nearest" });
}

async function loadExample() {
  form.reset();
  await useFrame(await exampleFile("park.geojson"));
  chooseRegion("nz-south");
  screen.fill({ n: 45, oversample: 3, stratum: "block" });
  await draw();
}

async function openDesign() {
  screen.clear();
  if (!byId("design").files.length) return;
  setFiles(byId("frame"), []);
  forgetReading();
  byId("save-frame").hidden = true;
  await readFrame();
  await drawSample(savedOptions);
}

// An adopted design is opened as its design file, so all that can be done with one applies.
async function adopt() {
  const sites = await chosenFiles(byId("old-sites"));
  if (!sites.length) throw refusal("Choose the design's table of sites.", "sites");
  const columns = valuesOf(...byId("adoption").querySelectorAll("input[type=text]"));
  const response = await post("/v1/samples/adopt?format=design", { ...(await frameOptions()), sites, ...columns }).catch((error) => {
    // The draw's own fields have these names too.
    throw Object.assign(error, ["stratum", "category"].includes(error.field) ? { field: "sites" } : {});
  });
  const warnings = JSON.parse(response.headers.get("Mastersample-Warnings") ?? "[]");
  setFiles(byId("design"), [await fileOf(response)]);
  forgetAdditions();
  await openDesign();
  showList(byId("frame-warnings"), warnings.map((text) => worded(form, text)));
}

// Take a plan's size to the form, in place of any saved design that it has open.
export function drawPlan(plan) {
  setFiles(byId("design"), []);
  screen.fill(valuesForPlan(plan, { allocation: byId("allocation").value, unequal: byId("unequal").value }));
  if (plan.revisit) byId("revisit").closest("details").open = true;
  location.hash = "draw";
}

export function startDrawing() {
  const on = (id, type, doing, work) => byId(id).addEventListener(type, () => attempt(form, doing, work));
  for (const id of ["frame", ...READING]) on(id, "change", "Reading the frame…", readFrame);
  on("design", "change", "Drawing…", openDesign);
  on("adopt", "click", "Adopting…", adopt);
  on("example", "click", "Drawing…", loadExample);
  on("code", "change", "Checking the code…", useCode);
  on("create", "click", "Creating…", async () => createRegion(await frameOptions()));
  byId("frame").addEventListener("change", () => {
    byId("save-frame").hidden = true;
    forgetReading();
  });
  byId("legacy").addEventListener("change", () => (byId("legacy_crs").value = ""));
  byId("design").addEventListener("change", forgetAdditions);
  byId("save-frame").addEventListener("click", () => saveFile(byId("frame").files[0]));
  byId("sketch").addEventListener("click", () => drawFrame());
  byId("resume-sketch").addEventListener("click", () => drawFrame(lastCorners()));
  byId("forget-sketch").addEventListener("click", () => offerSketch(forgetSketch()));
  byId("add-revisit").addEventListener("click", addRevisit);
  byId("use-prefix").addEventListener("click", ({ target }) => {
    screen.fill({ prefix: target.value });
    form.requestSubmit();
  });
  page.addEventListener("sample", proposePrefix);
  offerSketch();
  form.addEventListener("change", refresh);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(form, "Drawing…", () => {
      if (isSketching()) throw refusal("The sketch on the map is not finished. Press its Finish or Cancel.", "frame");
      return byId("design").files.length ? openDesign() : draw();
    });
  });
  refresh();
  startDownloads();
  return attempt(form, "", () => Promise.all([startRegions(), startMap()]));
}
