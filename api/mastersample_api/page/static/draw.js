// The first view: from a frame to a sample.

import { chosenFiles, exampleFile, post, refusal } from "./api.js";
import { designOptions, refresh, savedOptions, setColumns } from "./design.js";
import { byId, plural, saveFile, setChoices, setFiles, showList, showTable } from "./dom.js";
import { attempt, valuesOf, worded } from "./forms.js";
import { showFrame, startMap } from "./map.js";
import { chooseRegion, createRegion, startRegions, suggestRegion, useCode } from "./regions.js";
import { clearSample, drawSample, page, startDownloads } from "./sample.js";
import { sketch } from "./sketch.js";

const form = byId("draw-form");
const READING = ["layer", "where", "crs", "frame-x", "frame-y"];
const VALUES_SHOWN = 6;

async function frameOptions() {
  if (!byId("frame").files.length) throw refusal("Choose a file, draw on the map or load the example.", "frame");
  return { frame: await chosenFiles(byId("frame")), ...valuesOf(...READING.map(byId)) };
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
  clearSample();
  describeFrame(null);
  if (!byId("frame").files.length) return setColumns([]);
  setFiles(byId("design"), []);
  refresh();
  const { layers, outline, offers } = await (await post("/v1/inspect?outline=true", await frameOptions(), page.headers)).json();
  if (layers.length > 1) {
    setChoices(byId("layer"), layers.map((layer) => layer.name));
    refresh();
    throw refusal(`The file has ${plural(layers.length, "layer")}. Choose one.`, "layer");
  }
  const [found] = layers;
  if (found.problem) throw refusal(found.problem, found.problem.includes("`crs`") ? "crs" : "frame");
  describeFrame(found, outline);
  await suggestRegion(offers, found);
  setColumns(found.columns);
}

// One file's coordinate system would silently move the next.
function forgetReading() {
  READING.forEach((id) => (byId(id).value = ""));
  setChoices(byId("layer"), []);
}

// A frame that the page made is not on the user's disk, so it can be saved.
function useFrame(file) {
  setFiles(byId("frame"), [file]);
  forgetReading();
  byId("save-frame").hidden = false;
  return readFrame();
}

async function draw() {
  // Sites that no longer match the form must not stay on show, ready to be downloaded.
  clearSample();
  await drawSample({ ...(await frameOptions()), ...(await designOptions()) });
  byId("sample-title").focus({ preventScroll: true });
  byId("map").scrollIntoView({ block: "nearest" });
}

async function loadExample() {
  form.reset();
  await useFrame(await exampleFile("park.geojson"));
  chooseRegion("nz-south");
  Object.entries({ n: 45, oversample: 3, stratum: "block" }).forEach(([id, value]) => (byId(id).value = value));
  refresh();
  await draw();
}

async function openDesign() {
  clearSample();
  if (!byId("design").files.length) return;
  setFiles(byId("frame"), []);
  forgetReading();
  byId("save-frame").hidden = true;
  await readFrame();
  await drawSample(await savedOptions());
}

export function startDrawing() {
  const on = (id, type, doing, work) => byId(id).addEventListener(type, () => attempt(form, doing, work));
  for (const id of ["frame", ...READING]) on(id, "change", "Reading the frame…", readFrame);
  on("design", "change", "Drawing…", openDesign);
  on("example", "click", "Drawing…", loadExample);
  on("code", "change", "Checking the code…", useCode);
  on("create", "click", "Creating…", async () => createRegion(await frameOptions()));
  byId("frame").addEventListener("change", () => {
    byId("save-frame").hidden = true;
    forgetReading();
  });
  byId("legacy").addEventListener("change", () => (byId("legacy_crs").value = ""));
  // What was added to one design must not be added to the next.
  byId("design").addEventListener("change", () => ["n", "oversample", "exclude"].forEach((name) => (byId(`more-${name}`).value = "")));
  byId("save-frame").addEventListener("click", () => saveFile(byId("frame").files[0]));
  byId("sketch").addEventListener("click", async () => {
    const file = await sketch();
    if (file) attempt(form, "Reading the frame…", () => useFrame(file));
  });
  form.addEventListener("change", refresh);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(form, "Drawing…", byId("design").files.length ? openDesign : draw);
  });
  refresh();
  startDownloads();
  return attempt(form, "", () => Promise.all([startRegions(), startMap()]));
}
