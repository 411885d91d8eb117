// The current sample: drawing it, showing it and downloading it. Other scripts get `page`.

import { call, fileOf, formData, post, url } from "./api.js";
import { byId, element, saveFile, showList, showTable, showWhen } from "./dom.js";
import { attempt, showWarnings, valuesOf, worded } from "./forms.js";
import { labelOf, map, openSite, place, showFrame, showSites } from "./map.js";
import { asCommand, asPython } from "./snippets.js";
import { showSummary } from "./summary.js";
import { screenOf } from "./views/screen.js";

// A result has the service's `sample`, and the `options` that gave it, with the seed if one was picked.
export const screen = screenOf(byId("draw-form"), show);
const drawn = () => screen.result?.options;

function send(options, query = {}) {
  const path = !options.design ? "/v1/samples" : `/v1/samples/${Object.keys(options).length > 1 ? "extend" : "replay"}`;
  return post(`${path}?${new URLSearchParams([...page.query, ...Object.entries(query)])}`, options, page.headers);
}

export const page = Object.assign(new EventTarget(), {
  container: byId("extensions"),
  legend: byId("legend"),
  map,
  L,
  place,
  labelOf,
  url,
  call,
  post,
  element,
  showTable,
  attempt,
  // The service's GeoJSON answer, or null. A "sample" event follows each change.
  sample: null,
  // These go with every draw and download.
  query: new URLSearchParams(),
  headers: new Headers(),
  // These go with the reading of a frame, so that it is offered all that its user may see.
  credentials: {},
  request: () => drawn() && formData(drawn()),
  redraw: () => screen.renew(({ options }) => sampleOf(options)),
  designFile: async () => renamed(await fileOf(await send(drawn(), { format: "design" }))),
});

// A design that has been added to must not be saved over the one that it came from.
function renamed(file) {
  const { design, ...more } = drawn() ?? {};
  if (!design) return file;
  const stem = design[0].name.replace(/(\.design)?\.json$/i, "") + (Object.keys(more).length ? "-extended" : "");
  return new File([file], file.name.replace(/^.*?(?:-sites|(?=-field-pack))/, () => stem), { type: file.type });
}

function siteButton(site, column) {
  if (column !== "site_id") return null;
  return element("button", { type: "button", class: "quiet", onclick: () => openSite(site) }, site.site_id);
}

// The name on the map is beside the id, where it is in view without scrolling.
function withLabelFirst(site) {
  return { site_id: site.site_id, ["site_label" in site ? "site_label" : "label"]: labelOf(site), ...site };
}

function show(result) {
  const { sample = null, options } = result ?? {};
  page.sample = sample;
  const sites = sample?.features.map((feature) => feature.properties) ?? [];
  const colourOf = showSites(sites, sample ?? {});
  showTable(byId("site-table"), sites.map(withLabelFirst), siteButton);
  if (sample) {
    showSummary(sample, sites, colourOf);
    byId("sample-title").textContent = sample.title;
    const known = [...byId("frame-warnings").children].map((item) => item.textContent);
    showWarnings(byId("sample-warnings"), byId("draw-form"), sample.warnings.filter((text) => !known.includes(worded(byId("draw-form"), text))));
    byId("occasion").value = "";
    showWhen(byId("sample"), { stratified: sample.design.stratum, revisited: sample.design.revisit, unplanned: sample.design.panels && !sample.design.revisit, coded: sample.region });
    byId("sample-code").value = sample.region ?? "";
    byId("python").textContent = asPython(options);
    byId("command").textContent = asCommand(options);
  }
  page.dispatchEvent(new Event("sample"));
}

async function sampleOf(options) {
  const sample = await (await send(options, { outline: true })).json();
  if (options.design) showFrame(sample.outline);
  const { seed } = sample.design;
  return { sample, options: options.design || seed == null ? options : { ...options, seed } };
}

// `optionsOf` reads the form.
export const drawSample = (optionsOf) => screen.ask(async () => sampleOf(await optionsOf()));

export function startDownloads() {
  const form = byId("download-form");
  const download = (query) =>
    attempt(form, "", async () => {
      showList(byId("download-warnings"), []);
      const response = await send(drawn(), { ...query, ...valuesOf(byId("occasion")) });
      const warnings = JSON.parse(response.headers.get("Mastersample-Warnings") ?? "[]");
      // The header repeats the draw's warnings, cut short.
      const news = warnings.filter((text) => !page.sample?.warnings.some((known) => known.startsWith(text)));
      showList(byId("download-warnings"), news.map((text) => worded(byId("draw-form"), text)));
      saveFile(renamed(await fileOf(response)));
    });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    download(valuesOf(byId("format"), byId("blind")));
  });
  byId("download-pack").addEventListener("click", () => download({ format: "html" }));
  page.addEventListener("sample", () => showList(byId("download-warnings"), []));
  byId("download-design").addEventListener("click", () => attempt(form, "", async () => saveFile(await page.designFile())));
}
