// Sites on a map. Each is a dot, and those that have room also get a marker and their label.

import { element } from "./dom.js";

// Okabe and Ito's colours, as on the library's own maps, and then hues as far apart as can be.
const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#B8A800", "#332288"];
export const colourAt = (place) => COLOURS[place] ?? `hsl(${Math.round(place * 137.5) % 360} 55% ${place % 2 ? 35 : 50}%)`;

// In pixels. A label's letters are all of one width.
const [RADIUS, LETTER, LINE] = [7, 6.7, 13];
const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];
const MOST_MARKED = 400;
// From here in, sites that are still piled up are at one place, and each is labelled all the same.
const CLOSEST = 17;

// A frame may have a `label` of its own, and ours then has the longer name.
export const labelOf = (site) => site.site_label ?? site.label ?? site.site_id;

export function symbol(use, colour) {
  const node = element("span", { class: `site ${use}` });
  node.style.setProperty("--colour", colour);
  return node;
}

const box = ({ x, y }, halfWidth, halfHeight) => L.bounds([x - halfWidth, y - halfHeight], [x + halfWidth, y + halfHeight]);

function roomFor(text, point, view, taken) {
  const [width, height] = [(text.length * LETTER) / 2 + 1, LINE / 2];
  // A label keeps further from other markers than from its own.
  return SIDES.map(([x, y]) => {
    const gap = x && y ? RADIUS * 0.7 : RADIUS + 1;
    return box(point.add([x * (gap + width), y * (gap + height)]), width, height);
  }).find((each) => view.contains(each) && !taken.some((other) => other.point !== point && other.box.overlaps(each)));
}

// Returns a function that shows entries of {site, at, colour}. `report` hears how many of those in
// view are labelled. Early sites get room first: they are spread evenly, and are visited first.
export function siteMarkers(map, open, report) {
  const [dots, marks] = [L.layerGroup().addTo(map), L.layerGroup().addTo(map)];
  let entries = [];

  function mark({ site, at, colour, point }, room) {
    const html = element("span", {}, symbol(site.site_use, colour));
    if (room) {
      const label = html.appendChild(element("span", { class: "site-label" }, labelOf(site)));
      const { x, y } = room.getCenter().subtract(point).add([RADIUS, RADIUS]);
      Object.assign(label.style, { left: `${x}px`, top: `${y}px` });
    }
    const icon = L.divIcon({ html, className: "", iconSize: [2 * RADIUS, 2 * RADIUS] });
    // The table reaches every site by keyboard, so the markers need not each be a tab stop.
    L.marker(at, { icon, keyboard: false, title: labelOf(site) }).on("click", () => open(site)).addTo(marks);
  }

  function thin() {
    marks.clearLayers();
    const [bounds, view] = [map.getBounds(), L.bounds([0, 0], map.getSize())];
    const seen = entries.filter(({ at }) => bounds.contains(at));
    const [kept, taken, apart] = [[], [], map.getZoom() < CLOSEST ? 2 * RADIUS : 0];
    for (const entry of seen.length > MOST_MARKED ? [] : seen) {
      const point = map.latLngToContainerPoint(entry.at);
      if (kept.some((other) => other.point.distanceTo(point) < apart)) continue;
      kept.push({ ...entry, point });
      taken.push({ point, box: box(point, RADIUS + 6, RADIUS + 2) });
    }
    let labelled = 0;
    for (const entry of kept) {
      const room = roomFor(labelOf(entry.site), entry.point, view, taken);
      if (room) taken.push({ box: room });
      labelled += Boolean(room);
      mark(entry, room);
    }
    report(labelled, seen.length);
  }

  map.on("moveend", thin);
  return (given) => {
    const isSpare = ({ site }) => ["over", "near"].indexOf(site.site_use);
    entries = given.toSorted((a, b) => isSpare(a) - isSpare(b) || a.site.draw_order - b.site.draw_order);
    dots.clearLayers();
    const radius = entries.length > 5000 ? 1.5 : 3;
    for (const entry of entries.toReversed()) {
      const style = { radius, color: entry.colour, weight: 1, fillOpacity: Number(isSpare(entry) < 0) };
      L.circleMarker(entry.at, style).on("click", () => open(entry.site)).addTo(dots);
    }
    thin();
  };
}
