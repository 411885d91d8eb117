// Coasts and borders from Natural Earth, so that a map has context anywhere with no network.

import { call } from "./api.js";
import { element } from "./dom.js";

// Closer in, these lines are kilometres from the truth, and would put a site on the wrong side.
const CLOSEST = 9.5;
const STYLES = {
  land: { stroke: false, fillColor: "#fbfbf7", fillOpacity: 1 },
  provinces: { color: "#d5d9d3", weight: 1 },
  borders: { color: "#a3aaa6", weight: 1 },
  coasts: { color: "#a9bcc4", weight: 1 },
};

// A strand is its first lon and lat, and then each step from there.
function decoded(strand, steps) {
  let [lon, lat] = [0, 0];
  return Array.from({ length: strand.length / 2 }, (_, i) => [(lat += strand[2 * i + 1]) / steps, (lon += strand[2 * i]) / steps]);
}

// Land is cut at 180 degrees, and the cut is no coast.
function shores(ring) {
  const lines = [[]];
  ring.forEach((at, i) => {
    if (i && Math.abs(at[1]) === 180 && Math.abs(ring[i - 1][1]) === 180) lines.push([]);
    lines.at(-1).push(at);
  });
  return lines;
}

async function load() {
  const file = await (await call("/static/land.json")).json();
  const [land, borders, provinces] = ["land", "borders", "provinces"].map((name) => file[name].map((each) => decoded(each, file.steps)));
  return { land, borders, provinces, coasts: land.flatMap(shores) };
}

// Close in, an inset shows where the view is.
function locator(strands) {
  const [width, height, pixelsInADegree] = [120, 90, 5];
  const canvas = element("canvas", { class: "locator", width: 2 * width, height: 2 * height, "aria-hidden": "true" });
  const pen = canvas.getContext("2d");
  const paths = Object.keys(STYLES).map((name) => {
    const path = new Path2D();
    for (const strand of strands[name]) strand.forEach(([lat, lon], i) => path[i ? "lineTo" : "moveTo"](lon, lat));
    return [path, STYLES[name]];
  });

  function show({ lat, lng }) {
    const [up, across] = [1, Math.max(Math.cos((lat * Math.PI) / 180), 0.1)].map((share) => 2 * pixelsInADegree * share);
    pen.reset();
    for (const lon of [lng - 360, lng, lng + 360].filter((each) => Math.abs(each) < 180 + width / across)) {
      pen.setTransform(across, 0, 0, -up, width - lon * across, height + lat * up);
      for (const [path, { color, fillColor }] of paths) {
        Object.assign(pen, { strokeStyle: color, fillStyle: fillColor, lineWidth: 1.5 / up });
        if (fillColor) pen.fill(path, "evenodd");
        else pen.stroke(path);
      }
    }
    pen.resetTransform();
    Object.assign(pen, { strokeStyle: "#a8231b", lineWidth: 3 }).strokeRect(width - 5, height - 5, 10, 10);
  }

  return Object.assign(L.control({ position: "topright" }), { onAdd: () => canvas, show });
}

let loading = null;

export async function addLand(map) {
  map.createPane("land").style.zIndex = 150;
  map.attributionControl.addAttribution("Natural Earth");
  const strands = await (loading ??= load());
  const options = { renderer: L.canvas({ pane: "land" }), interactive: false };
  const inset = locator(strands);

  // The world again, a whole turn to the east or west, for views that pass 180 degrees.
  const copies = new Map();
  function copy(turn) {
    const layers = Object.entries(STYLES).map(([name, style]) => {
      const moved = strands[name].map((strand) => strand.map(([lat, lon]) => L.latLng(lat, lon + 360 * turn)));
      return (name === "land" ? L.polygon : L.polyline)(moved, { ...options, ...style });
    });
    return L.layerGroup(layers);
  }

  function show() {
    const [view, wanted] = [map.getBounds(), []];
    const isFar = map.getZoom() <= CLOSEST;
    for (let turn = Math.round(view.getWest() / 360); isFar && turn <= Math.round(view.getEast() / 360); turn++) wanted.push(turn);
    for (const turn of wanted) if (!copies.has(turn)) copies.set(turn, copy(turn));
    for (const [turn, layer] of copies) map[wanted.includes(turn) ? "addLayer" : "removeLayer"](layer);
    map.getContainer().classList.toggle("sea", isFar);
    if (isFar) inset.remove();
    else inset.addTo(map).show(map.getCenter().wrap());
  }

  map.on("moveend", show).whenReady(show);
}
