// Drawing a polygon on the map, by pointer or by keyboard.

import { url } from "./api.js";
import { keptAt } from "./core/kept.js";
import { byId, plural } from "./dom.js";
import { map } from "./map.js";

const HELP = "Click each corner and double-click the last, or move the map with the arrow keys and press Enter.";
const DOUBLE_CLICK_PIXELS = 6;

// The last sketch stays on this device, finished or not, as it is on no disk.
const kept = keptAt(url("/"));
export const lastCorners = () => kept("sketch") ?? [];
export const forgetSketch = () => kept("sketch", null);
export const isSketching = () => !byId("sketch-bar").hidden;
export const cancelSketch = () => isSketching() && byId("sketch-cancel").click();

function polygonFile(corners) {
  const turns = 360 * Math.round(corners[0].lng / 360);
  const ring = [...corners, corners[0]].map(({ lng, lat }) => [lng - turns, lat].map((value) => Number(value.toFixed(6))));
  const feature = { type: "Feature", properties: {}, geometry: { type: "Polygon", coordinates: [ring] } };
  return new File([JSON.stringify({ type: "FeatureCollection", features: [feature] })], "frame.geojson");
}

// Resolves to a GeoJSON file, or to null if it is cancelled.
export function sketch(corners = []) {
  const before = lastCorners();
  if (corners.length) map.fitBounds(corners, { padding: [70, 70], maxZoom: 18, animate: false });
  const layer = L.layerGroup().addTo(map);
  const container = map.getContainer();
  const listening = new AbortController();
  const on = (target, type, listener) => target.addEventListener(type, listener, { signal: listening.signal });

  function show() {
    kept("sketch", corners.length ? corners : before);
    const style = { color: "#D55E00", weight: 2, interactive: false };
    layer.clearLayers().addLayer(L.polygon(corners, style));
    corners.forEach((corner) => L.circleMarker(corner, { ...style, radius: 4 }).addTo(layer));
    byId("sketch-help").textContent = `${HELP} ${plural(corners.length, "corner")} so far.`;
    byId("sketch-finish").disabled = corners.length < 3;
  }

  // A double click is two clicks too, which make one corner.
  function add({ latlng }) {
    const gap = corners.length && map.latLngToContainerPoint(corners.at(-1)).distanceTo(map.latLngToContainerPoint(latlng));
    if (!corners.length || gap > DOUBLE_CLICK_PIXELS) show(corners.push(latlng));
  }
  const undo = () => show(corners.pop());

  function setActive(active) {
    byId("sketch-bar").hidden = !active;
    byId("sketch").disabled = active;
    container.classList.toggle("sketching", active);
    map.closePopup();
    map.doubleClickZoom[active ? "disable" : "enable"]();
    map[active ? "on" : "off"]("click", add);
    (active ? container : byId("sketch")).focus();
  }

  return new Promise((resolve) => {
    function end(file) {
      if (!file && before.length) kept("sketch", before);
      listening.abort();
      layer.remove();
      setActive(false);
      resolve(file);
    }
    const keys = { Enter: () => add({ latlng: map.getCenter() }), Backspace: undo, Escape: () => end(null) };
    on(container, "keydown", (event) => event.target === container && keys[event.key]?.());
    on(container, "dblclick", () => corners.length >= 3 && end(polygonFile(corners)));
    on(byId("sketch-undo"), "click", undo);
    on(byId("sketch-cancel"), "click", () => end(null));
    on(byId("sketch-finish"), "click", () => end(polygonFile(corners)));
    setActive(true);
    show();
  });
}
