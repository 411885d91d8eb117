// The Boundary view: a design moved to a new frame, and the sites kept, added and dropped.

import { exampleFile, fileOf, post, refusal } from "./api.js";
import { filterOf, isDesignFile } from "./core/files.js";
import { byId, element, goTo, plural, saveFile, setFiles, showTable } from "./dom.js";
import { attempt, filesOf, onSubmit, pairsIn, showWarnings, valuesOf } from "./forms.js";
import { labelOf, newMap } from "./map.js";
import { page } from "./sample.js";
import { screenOf } from "./views/screen.js";

const form = byId("boundary-form");
const PATH = "/v1/samples/reframe";
const READING = ["new-layer", "new-where", "new-crs"];
const PLAIN = [...READING, "keep", "new-oversample", "new-stratum", "new-allocation", "new-clip", "new-within-distance", "new-avoid-distance"];
// The colours of page.css. A shape tells them apart too, until there are too many to draw so.
const FATES = { kept: "#0072B2", added: "#009E73", dropped: "#D55E00" };
const MOST_SHAPED = 1500;

let map = null;
let layers = null;

// A result has the service's answer, and the options that gave it.
const screen = screenOf(form, (result) => {
  if (!result) return;
  showWarnings(byId("boundary-warnings"), form, result.found.warnings);
  showFates(result.found);
  showMap(result.found);
});

const sitesOf = (features) => features.map((feature) => feature.properties);

function marker(site, fate, at, isShaped) {
  const icon = () => L.divIcon({ html: element("span", { class: `fate ${fate}` }), className: "", iconSize: [14, 14] });
  const style = { radius: 3, weight: 1, color: FATES[fate], fillOpacity: fate === "dropped" ? 0 : 1 };
  const each = isShaped ? L.marker(at, { icon: icon(), keyboard: false }) : L.circleMarker(at, style);
  return each.bindTooltip(() => element("span", {}, `${labelOf(site)}: ${fate}`));
}

function showMap(found) {
  map ??= newMap(byId("boundary-map"));
  // Longitudes within half a turn of one site's, so that a frame that spans 180 degrees stays whole.
  const meridian = found.features[0].properties.lon;
  const place = ([lon, lat]) => L.latLng(lat, lon + 360 * Math.round((meridian - lon) / 360));
  const shapes = (outline, style) => L.geoJSON(outline, {
    style,
    interactive: false,
    coordsToLatLng: place,
    pointToLayer: (_, at) => L.circleMarker(at, { radius: 2.5, interactive: false }),
  });
  const isShaped = found.features.length + found.dropped.length <= MOST_SHAPED;
  const markers = Object.keys(FATES).flatMap((fate) =>
    sitesOf(found[fate]).filter((site) => site.lat != null).map((site) => marker(site, fate, place([site.lon, site.lat]), isShaped)));
  layers?.remove();
  layers = L.featureGroup([
    shapes(found.outline, { color: "#4f7a62", weight: 1, fillColor: "#b5d3b0", fillOpacity: 0.45 }),
    shapes(found.old_outline, { color: "#3b4440", weight: 1.2, dashArray: "4 5", fill: false }),
    ...markers,
  ]);
  map.invalidateSize().fitBounds(layers.getBounds(), { padding: [20, 20], maxZoom: 18, animate: false });
  layers.addTo(map);
}

function showFates(found) {
  const moved = new Map(sitesOf(found.moved).map((site) => [site.site_id, site]));
  function changeOf(site, fate) {
    const was = moved.get(site.site_id);
    const parts = ["stratum", "panel"].filter((name) => was && was[`old_${name}`] !== site[name]);
    return [fate, ...parts.map((name) => `was in ${name} ${was[`old_${name}`] ?? "none"}`)].join(", ");
  }
  const rows = ["added", "dropped", "kept"].flatMap((fate) => sitesOf(found[fate]).map((site) => {
    const { site_id, stratum, panel, lon, lat } = site;
    return { label: labelOf(site), change: changeOf(site, fate), site_id, stratum, panel, lon, lat };
  }));
  showTable(byId("fate-table"), rows);
  const counts = `${plural(found.kept.length, "site")} kept, ${found.added.length} added, ${found.dropped.length} dropped`;
  byId("reframed-title").textContent = counts + (moved.size ? `; ${moved.size} changed stratum or panel` : "");
}

async function answer() {
  const files = await filesOf(...["old-design", "new-frame", "new-within", "new-avoid", "new-density", "new-covariates"].map(byId));
  if (!files.design) throw refusal("Choose the programme's design file, or load the example.", "design");
  if (!files.frame) throw refusal("Choose the new frame's file.", "frame");
  if (await isDesignFile(files.frame[0])) throw refusal("That is a design file. Choose the file of the new boundary here.", "frame");
  const options = { ...files, ...valuesOf(...PLAIN.map(byId)), ...pairsIn(byId("new-n")) };
  return { options, found: await (await post(`${PATH}?outline=true`, options)).json() };
}

async function reframe() {
  if (await screen.ask(answer)) goTo(byId("reframed-title"));
}

async function loadExample() {
  form.reset();
  setFiles(byId("old-design"), [await exampleFile("park.design.json")]);
  setFiles(byId("new-frame"), [await exampleFile("park-2031.geojson")]);
  await reframe();
}

// The service names the files as it did the old sample's, which they must not replace.
async function newFile(format) {
  const { options } = screen.result;
  const file = await fileOf(await post(`${PATH}?${format === "changes" ? "format=xlsx&changes=true" : `format=${format}`}`, options));
  const stem = options.design[0].name.replace(/(\.design)?\.json$/i, "");
  return new File([file], file.name.replace(/^[^.]*/, () => `${stem}-${format === "changes" ? "changes" : "new-boundary"}`));
}

async function openInDraw() {
  setFiles(byId("design"), [await newFile("design")]);
  byId("design").closest("details").open = true;
  const open = () => byId("design").dispatchEvent(new Event("change", { bubbles: true }));
  // A map that is hidden cannot be fitted to the sites.
  byId("draw-view").addEventListener("shown", open, { once: true });
  location.hash = "draw";
}

// The filter that the design was drawn with applies again, in plain view, unless it is emptied.
let offered = "";
async function offerFilter() {
  const where = await filterOf(byId("old-design").files[0]);
  if (["", offered].includes(byId("new-where").value)) screen.fill({ "new-where": where });
  offered = where;
  if (where) byId("new-where").closest("details").open = true;
}

export function startBoundaries() {
  const on = (id, within, work) => byId(id).addEventListener("click", () => attempt(within, "Working…", work));
  on("boundary-example", form, loadExample);
  on("use-drawn", form, async () => {
    setFiles(byId("old-design"), [await page.designFile()]);
    await offerFilter();
  });
  byId("old-design").addEventListener("change", () => attempt(form, "", offerFilter));
  on("open-reframed", byId("reframed-form"), openInDraw);
  page.addEventListener("sample", () => (byId("use-drawn").hidden = !page.sample?.region));
  // One file's coordinate system would silently move the next.
  byId("new-frame").addEventListener("change", () => {
    READING.forEach((id) => (byId(id).value = ""));
    attempt(form, "", offerFilter);
  });
  onSubmit(form, "Working…", reframe);
  onSubmit(byId("reframed-form"), "", async (button) => saveFile(await newFile(button.value)));
}
