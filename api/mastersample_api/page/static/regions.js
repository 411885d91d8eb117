// Choosing a master sample: by name, by share code, or a new one around the frame.

import { call, post, refusal } from "./api.js";
import { byId, plural } from "./dom.js";
import { valuesOf } from "./forms.js";
import { showBox } from "./map.js";

const select = byId("region");
const HINT = byId("region-hint").textContent;
// By what the API takes for each: its name if it has one on the server, else its code.
const known = new Map();
let suggested = "";

function offer(handle, region, programmes = []) {
  const option = [...select.options].find((each) => each.value === handle) ?? new Option("", handle);
  const about = programmes.length ? `used by ${plural(programmes.length, "programme")}` : region.title;
  option.text = about ? `${region.name}: ${about}` : region.name;
  // The world follows the others, and only pasting and creating follow that.
  const next = handle === "world" ? "+code" : known.has("world") ? "world" : "+code";
  select.add(option, [...select.options].find((each) => each.value === next));
  known.set(handle, region);
}

const fetched = async (code) => (await call(`/v1/regions/${code}`)).json();

export function chooseRegion(handle) {
  select.value = handle;
  select.dispatchEvent(new Event("change", { bubbles: true }));
}

export const hasOwnCode = () => known.get(select.value)?.code === select.value;

// Say which master samples cover a frame, and who uses them. Of several, only the user can choose.
export async function suggestRegion(offers, { bounds, lon_lat_bounds: degrees }) {
  const handles = [];
  for (const { code, programmes } of offers) {
    const handle = [...known].find(([, region]) => region.code === code)?.[0] ?? code;
    offer(handle, known.get(handle) ?? (await fetched(code)), programmes);
    handles.push(handle);
  }
  const users = ({ name, programmes }) => (programmes.length ? `${name}, used by ${programmes.slice(0, 3).join(", ")}` : name);
  const regional = offers.slice(0, -1).map(users);
  const covering = regional.length ? `This frame lies in ${regional.join(" and ")}.` : "No regional one covers this frame.";
  byId("region-hint").textContent = `${covering} ${HINT}`;
  // A tenth of the frame's width, in metres if it is in degrees.
  const span = ([west, south, east, north]) => Math.max((east - west + 360 * (east < west)), north - south);
  byId("margin").value = Number(((span(bounds) > 360 ? span(bounds) : span(degrees) * 111e3) / 10).toPrecision(1)) || 1000;
  const stale = known.has(select.value) && !handles.includes(select.value) && (!hasOwnCode() || suggested === select.value);
  if (select.value !== "" && !stale && select.value !== suggested) return;
  chooseRegion((suggested = regional.length > 1 ? "" : handles[0]));
}

export async function useCode() {
  const code = byId("code").value.replace(/\s/g, "");
  if (!/^[\w-]+$/.test(code)) throw refusal("Paste the whole share code. It starts with ms1_.", "region");
  const region = await fetched(code);
  offer(region.code, region);
  chooseRegion(region.code);
}

export async function createRegion(frame) {
  const region = await (await post("/v1/regions", { ...frame, ...valuesOf(byId("name"), byId("margin")) })).json();
  offer(region.code, region);
  chooseRegion(region.code);
  byId("share-code").focus();
}

// The name or code to draw with.
export async function chosenRegion() {
  if (select.value === "+code") await useCode();
  if (select.value === "+new") throw refusal("Name the new master sample, and press Create.", "name");
  if (!select.value) throw refusal("Choose a master sample, paste a share code or create one.", "region");
  return select.value;
}

export async function startRegions() {
  select.addEventListener("change", () => {
    byId("share-code").value = known.get(select.value)?.code ?? "";
    showBox(known.get(select.value));
  });
  const { regions } = await (await call("/v1/regions?limit=1000")).json();
  for (const region of regions) offer(region.name, region);
}
