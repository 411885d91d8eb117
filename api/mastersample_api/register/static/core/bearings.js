// The way from the phone to a site.

/** @import { Place } from "./types.js" */

const EQUATOR_METRES = 6_378_137;
const ECCENTRICITY_SQUARED = 0.00669437999014;
const POINTS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];
const RADIANS = Math.PI / 180;

/**
 * A place on WGS 84, in metres from the Earth's centre.
 * @param {Place} place
 */
function inSpace({ lon, lat }) {
  const radius = EQUATOR_METRES / Math.sqrt(1 - ECCENTRICITY_SQUARED * Math.sin(lat * RADIANS) ** 2);
  const fromAxis = radius * Math.cos(lat * RADIANS);
  return [
    fromAxis * Math.cos(lon * RADIANS),
    fromAxis * Math.sin(lon * RADIANS),
    radius * (1 - ECCENTRICITY_SQUARED) * Math.sin(lat * RADIANS),
  ];
}

/**
 * The metres over the ground, and the degrees from true north. The chord between the places is
 * exact, and is bent to the Earth's mean radius.
 * @param {Place} from
 * @param {Place} to
 */
export function wayTo(from, to) {
  const start = inSpace(from);
  const [x, y, z] = inSpace(to).map((value, axis) => value - start[axis]);
  const lon = from.lon * RADIANS;
  const lat = from.lat * RADIANS;
  const east = y * Math.cos(lon) - x * Math.sin(lon);
  const north = z * Math.cos(lat) - (x * Math.cos(lon) + y * Math.sin(lon)) * Math.sin(lat);
  const diameter = 2 * 6_371_009;
  return {
    metres: diameter * Math.asin(Math.min(1, Math.hypot(x, y, z) / diameter)),
    degrees: (Math.atan2(east, north) / RADIANS + 360) % 360,
  };
}

/**
 * @param {Place} from
 * @param {Place} to
 */
export function wayInWords(from, to) {
  const { metres, degrees } = wayTo(from, to);
  const kilometres = (metres / 1000).toLocaleString("en", { maximumFractionDigits: metres < 100_000 ? 1 : 0 });
  return {
    distance: metres < 999.5 ? `${Math.round(metres)} m` : `${kilometres} km`,
    bearing: `${String(Math.round(degrees) % 360).padStart(3, "0")}°`,
    point: POINTS[Math.round(degrees / 45) % POINTS.length],
  };
}
