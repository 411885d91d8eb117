// The map: a master sample's box, the frame and the sites.

import { settings } from "./api.js";
import { byId, element, shown } from "./dom.js";
import { addLand } from "./land.js";
import { colourAt, labelOf, siteMarkers, symbol } from "./markers.js";

export { labelOf };

const USES = { base: "site", over: "reserve", legacy: "legacy site", near: "nearby replacement" };
const SHAPES = { selected_units: "selected unit", site_transects: "transect" };
const MOST_IN_LEGEND = 16;

// A map with a scale bar, coasts and borders. Those come when they come: nothing waits for them.
export function newMap(holder) {
  const made = L.map(holder, { preferCanvas: true, zoomSnap: 0.25, minZoom: 1, maxZoom: 19 });
  made.setView([-41, 173], 5).attributionControl.setPrefix(false);
  made.getContainer().classList.add("offline");
  L.control.scale({ imperial: false }).addTo(made);
  // A scroll bar comes and goes with no change in the window's size.
  new ResizeObserver(([{ contentRect }]) => contentRect.width && made.invalidateSize()).observe(made.getContainer());
  addLand(made).catch(() => {});
  return made;
}

export const map = newMap("map");

// While a sample is on show, `ground` stands in for the frame: what was sampled of it, by stratum.
const layers = { box: L.layerGroup(), frame: L.featureGroup(), ground: L.featureGroup() };
Object.values(layers).forEach((layer) => layer.addTo(map));
let hasSites = false;

// Longitudes within half a turn of the first, so that a frame that spans 180 degrees stays whole.
let meridian = null;
export function place([lon, lat]) {
  meridian ??= lon;
  return L.latLng(lat, lon + 360 * Math.round((meridian - lon) / 360));
}

export const fit = (bounds) => map.fitBounds(bounds, { padding: [20, 20], maxZoom: 18, animate: false });

export function showBox(region) {
  layers.box.clearLayers();
  if (!region) return;
  const [west, south, east, north] = region.lon_lat_bbox;
  const bounds = [[south, west], [north, east < west ? east + 360 : east]];
  const style = { color: "#66736e", weight: 1, dashArray: "5 5", fill: false, interactive: false };
  L.rectangle(bounds, style).addTo(layers.box);
  if (!layers.frame.getLayers().length && !hasSites) fit(bounds);
}

function shapes(collection, style) {
  const pointToLayer = (_, at) => L.circleMarker(at, { radius: 2, interactive: false });
  return L.geoJSON(collection, { interactive: false, coordsToLatLng: place, style, pointToLayer });
}

function frameStyle({ geometry }, colour) {
  if (!colour) return { color: "#4f7a62", weight: 1.2, fillColor: "#b5d3b0", fillOpacity: 0.45 };
  const isLine = geometry.type.endsWith("String");
  return { color: colour, weight: isLine ? 1.8 : 1, opacity: isLine ? 0.75 : 0.5, fillOpacity: 0.2 };
}

export function showFrame(outline) {
  layers.ground.clearLayers();
  layers.frame.clearLayers().addTo(map);
  meridian = null;
  if (!outline) return;
  const bounds = shapes(outline, frameStyle).addTo(layers.frame).getBounds();
  if (bounds.isValid()) fit(bounds);
}

function details(site) {
  const names = Object.keys(site).filter((name) => site[name] != null);
  const rows = names.map((name) => [element("dt", {}, name), element("dd", {}, shown(site[name], name))]);
  return element("div", {}, element("strong", {}, labelOf(site)), element("dl", {}, ...rows.flat()));
}

const popUp = (site) => map.openPopup(details(site), place([site.lon, site.lat]), { maxHeight: 220 });

export function openSite(site) {
  map.panTo(place([site.lon, site.lat]), { animate: false });
  popUp(site);
  byId("map").scrollIntoView({ block: "nearest" });
}

const showMarkers = siteMarkers(map, (site) => byId("sketch-bar").hidden && popUp(site), (labelled, seen) => {
  const [some, all] = [labelled, seen].map((count) => count.toLocaleString("en"));
  const text = labelled ? `${some} of the ${all} sites in view are labelled. Zoom in for the rest.` : `Zoom in to label these ${all} sites.`;
  byId("thinned").textContent = labelled < seen ? text : "";
});

function showLegend(groups, colourOf, sites, sample) {
  const uses = Object.keys(USES).filter((use) => sites.some((site) => site.site_use === use));
  const entries = [
    ...(groups.length > MOST_IN_LEGEND ? [] : groups.map((group) => [symbol("base", colourOf(group)), group])),
    ...uses.filter((use) => use !== "base" || !groups.length).map((use) => [symbol(use, colourOf(null)), USES[use]]),
    ...Object.keys(SHAPES).filter((name) => sample[name]).map((name) => [element("span", { class: "shape-key" }), SHAPES[name]]),
  ];
  byId("legend").replaceChildren(...entries.map((entry) => element("li", {}, ...entry)));
}

function showGround(sample, colourOf) {
  layers.ground.clearLayers();
  map[sample.outline ? "removeLayer" : "addLayer"](layers.frame);
  const style = (feature) => frameStyle(feature, feature.properties.stratum == null ? null : colourOf(feature.properties.stratum));
  if (sample.outline) shapes(sample.outline, style).addTo(layers.ground);
  for (const name of Object.keys(SHAPES).filter((each) => sample[each])) {
    shapes(sample[name], { color: "#222", weight: 2, fill: false }).addTo(layers.ground);
  }
}

// Sites are coloured by stratum or, without strata, by panel. `sample` is the service's answer, for
// its outline, units and transects. Returns the function that gives a stratum's colour.
export function showSites(sites, sample = {}) {
  map.closePopup();
  const groupOf = (site) => site.stratum ?? (site.panel == null ? null : `panel ${site.panel_name ?? site.panel}`);
  const groups = [...new Set(sites.map(groupOf))].filter((group) => group != null);
  const colours = new Map(groups.map((group, i) => [group, colourAt(i)]));
  const colourOf = (group) => colours.get(group) ?? (groups.length ? "#555555" : colourAt(0));
  const entries = sites
    .filter((site) => site.lat != null)
    .map((site) => ({ site, at: place([site.lon, site.lat]), colour: colourOf(groupOf(site)) }));
  hasSites = entries.length > 0;
  showGround(sample, colourOf);
  showMarkers(entries);
  showLegend(groups, colourOf, sites, sample);
  if (!layers.frame.getLayers().length && hasSites) fit(L.latLngBounds(entries.map(({ at }) => at)));
  return colourOf;
}

function showPosition(at) {
  const { lat, lng } = at.wrap();
  const degrees = (value, sides) => `${Math.abs(value).toFixed(4)}° ${sides[Number(value < 0)]}`;
  byId("position").textContent = `${degrees(lat, "NS")}, ${degrees(lng, "EW")}`;
}

export function startMap() {
  map.on("mousemove", (event) => showPosition(event.latlng)).on("move", () => showPosition(map.getCenter()));
  // Leaflet takes an attribution as markup.
  const attribution = element("span", {}, settings.tiles_credit).innerHTML;
  const tiles = L.tileLayer(settings.tiles, { attribution, maxZoom: 19 });
  byId("tiles")?.addEventListener("change", (event) => (event.target.checked ? tiles.addTo(map) : tiles.remove()));
}
