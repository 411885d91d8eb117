// A map of a programme's sites.

import { settings } from "../../static/api.js";
import { element } from "../../static/dom.js";
import { newMap } from "../../static/map.js";
import { siteMarkers } from "../../static/markers.js";

// A programme's box, unbroken where it spans 180 degrees, in the copy of the world nearest `lon`.
export function boxOf({ lon_lat_bbox: [west, south, east, north] }, lon = west) {
  const turns = 360 * Math.round((lon - west) / 360);
  return L.latLngBounds([south, west + turns], [north, east + turns + (east < west ? 360 : 0)]);
}

// `open` is called with a site that is pressed, and its place on the map.
export function siteMap(id, open) {
  const holder = element("div", { id, class: "register-map", role: "region", "aria-label": "Map. Arrow keys move it, and plus and minus zoom." });
  const thinned = element("span", { class: "hint" });
  const map = newMap(holder);
  let west = -180;
  const place = ({ lon, lat }) => L.latLng(lat, lon + 360 * Math.ceil((west - lon) / 360 - 1e-9));
  const report = (labelled, seen) => (thinned.textContent = labelled < seen ? "Zoom in to label more sites." : "");
  const showMarkers = siteMarkers(map, (site) => open(site, place(site)), report);

  // Until it is moved, the map keeps to these bounds as it is shown, hidden and resized.
  let wanted = null;
  function fit(bounds = wanted) {
    map.invalidateSize();
    if (bounds && holder.clientWidth) map.fitBounds(bounds, { padding: [40, 40], maxZoom: 15, animate: false });
    wanted = bounds;
  }
  map.on("movestart", () => (wanted = null));
  new ResizeObserver(() => fit()).observe(holder);

  function show(box, sites, colourOf) {
    west = box?.getWest() ?? -180;
    map.closePopup();
    showMarkers(sites.map((site) => ({ site, at: place(site), colour: colourOf(site) })));
  }

  // Leaflet takes an attribution as markup.
  const tiles = L.tileLayer(settings.tiles, { attribution: element("span", {}, settings.tiles_credit).innerHTML, maxZoom: 19 });
  const tick = element("input", { type: "checkbox", onchange: () => (tick.checked ? tiles.addTo(map) : tiles.remove()) });
  const under = element("div", { class: "under-map" }, settings.tiles ? element("label", { class: "box" }, tick, " Base map (needs internet)") : null, thinned);

  return { node: element("div", { class: "map-frame" }, holder, under), map, fit, show, place };
}
