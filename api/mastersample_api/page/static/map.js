// The map: a master sample's box, the frame and the sites.

import { call, settings } from "./api.js";
import { byId, element, shown } from "./dom.js";

// Okabe and Ito's colours, as on the library's own maps.
const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000"];
const USES = { base: "site", over: "reserve", legacy: "legacy site", near: "nearby replacement" };
const MOST_NUMBERED = 500;
const MOST_IN_LEGEND = 16;

export const map = L.map("map", { preferCanvas: true, zoomSnap: 0.25, minZoom: 1, maxZoom: 19 });
map.setView([-41, 173], 5).attributionControl.setPrefix(false);
L.control.scale({ imperial: false }).addTo(map);
map.createPane("land").style.zIndex = 150;

const layers = { box: L.layerGroup(), frame: L.featureGroup(), sites: L.featureGroup() };
Object.values(layers).forEach((layer) => layer.addTo(map));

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
  if (!layers.frame.getLayers().length && !layers.sites.getLayers().length) fit(bounds);
}

export function showFrame(outline) {
  layers.frame.clearLayers();
  meridian = null;
  if (!outline) return;
  L.geoJSON(outline, {
    interactive: false,
    coordsToLatLng: place,
    style: { color: "#4f7a62", weight: 1.2, fillColor: "#b5d3b0", fillOpacity: 0.45 },
    pointToLayer: (_, at) => L.circleMarker(at, { radius: 2.5, interactive: false }),
  }).addTo(layers.frame);
  const bounds = layers.frame.getBounds();
  if (bounds.isValid()) fit(bounds);
}

function symbol(use, colour, text = "") {
  const node = element("span", { class: `site ${use}` }, text);
  node.style.setProperty("--colour", colour);
  node.classList.toggle("pale", ["#E69F00", "#56B4E9", "#F0E442", "#CC79A7"].includes(colour));
  return node;
}

function details(site) {
  const names = Object.keys(site).filter((name) => site[name] != null);
  const rows = names.map((name) => [element("dt", {}, name), element("dd", {}, shown(site[name], name))]);
  return element("dl", {}, ...rows.flat());
}

export function openSite(site) {
  const at = place([site.lon, site.lat]);
  map.panTo(at, { animate: false }).openPopup(details(site), at, { maxHeight: 220 });
  byId("map").scrollIntoView({ block: "nearest" });
}

function marker(site, colour, numbered) {
  const at = place([site.lon, site.lat]);
  if (!numbered) {
    return L.circleMarker(at, { radius: 3, color: colour, weight: 1, fillOpacity: site.site_use === "over" ? 0 : 1 });
  }
  const html = symbol(site.site_use, colour, String(site.draw_order));
  const icon = L.divIcon({ html, className: "", iconSize: [22, 22] });
  // The table reaches every site by keyboard, so the markers need not each be a tab stop.
  return L.marker(at, { icon, keyboard: false, title: site.site_id, zIndexOffset: site.site_use === "base" ? 500 : 0 });
}

function showLegend(groups, colourOf, sites) {
  const uses = Object.keys(USES).filter((use) => sites.some((site) => site.site_use === use));
  const entries = [
    ...(groups.length > MOST_IN_LEGEND ? [] : groups.map((group) => [symbol("base", colourOf(group)), group])),
    ...uses.filter((use) => use !== "base" || !groups.length).map((use) => [symbol(use, colourOf(null)), USES[use]]),
  ];
  byId("legend").replaceChildren(...entries.map((entry) => element("li", {}, ...entry)));
}

// Sites are coloured by stratum or, without strata, by panel, and numbered in the order drawn.
export function showSites(sites) {
  layers.sites.clearLayers();
  map.closePopup();
  const groupOf = (site) => site.stratum ?? (site.panel == null ? null : `panel ${site.panel}`);
  const groups = [...new Set(sites.map(groupOf))].filter((group) => group != null);
  const places = new Map(groups.map((group, i) => [group, i]));
  const colourOf = (group) => (group == null && groups.length ? "#555555" : COLOURS[(places.get(group) ?? 0) % COLOURS.length]);
  for (const site of sites.filter((each) => each.lat != null)) {
    const each = marker(site, colourOf(groupOf(site)), sites.length <= MOST_NUMBERED);
    each.bindPopup(() => details(site), { maxHeight: 220 }).addTo(layers.sites);
  }
  showLegend(groups, colourOf, sites);
  if (!layers.frame.getLayers().length && layers.sites.getLayers().length) fit(layers.sites.getBounds());
}

function showPosition(at) {
  const { lat, lng } = at.wrap();
  const degrees = (value, sides) => `${Math.abs(value).toFixed(4)}° ${sides[Number(value < 0)]}`;
  byId("position").textContent = `${degrees(lat, "NS")}, ${degrees(lng, "EW")}`;
}

export async function startMap() {
  map.on("mousemove", (event) => showPosition(event.latlng)).on("move", () => showPosition(map.getCenter()));
  // Leaflet takes an attribution as markup.
  const attribution = element("span", {}, settings.tiles_credit).innerHTML;
  const tiles = L.tileLayer(settings.tiles, { attribution, maxZoom: 19 });
  byId("tiles")?.addEventListener("change", (event) => (event.target.checked ? tiles.addTo(map) : tiles.remove()));
  const style = { color: "#b4beb9", weight: 1, fillColor: "#fbfbf7", fillOpacity: 1 };
  const islands = await (await call("/examples/islands.geojson")).json();
  L.geoJSON(islands, { style, pane: "land", interactive: false }).addTo(map);
}
