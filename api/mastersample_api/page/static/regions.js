// Choosing a master sample: by name, by share code, or a new one around the frame.

import { call, post, refusal } from "./api.js";
import { byId } from "./dom.js";
import { valuesOf } from "./forms.js";
import { showBox } from "./map.js";

const select = byId("region");
const HINT = byId("region-hint").textContent;
// By what the API takes for each: its name if it has one on the server, else its code.
const known = new Map();

function offer(handle, region) {
  if (!known.has(handle)) {
    const shown = region.title ? `${region.name}: ${region.title}` : region.name;
    select.add(new Option(shown, handle), select.options.length - 2);
  }
  known.set(handle, region);
}

export function chooseRegion(handle) {
  select.value = handle;
  select.dispatchEvent(new Event("change", { bubbles: true }));
}

export const hasOwnCode = () => known.get(select.value)?.code === select.value;

// Say which master samples cover a frame. Boxes overlap, so of several only the user can choose.
export function suggestRegion(names) {
  const covering = names.length ? `This frame lies in ${names.join(" and ")}.` : "None here covers this frame.";
  byId("region-hint").textContent = `${covering} ${HINT}`;
  const named = known.has(select.value) && !hasOwnCode();
  if (select.value !== "" && !(named && !names.includes(select.value))) return;
  chooseRegion(names.length > 1 ? "" : (names[0] ?? "+new"));
}

export async function useCode() {
  const code = byId("code").value.replace(/\s/g, "");
  if (!/^[\w-]+$/.test(code)) throw refusal("Paste the whole share code. It starts with ms1_.", "region");
  const region = await (await call(`/v1/regions/${code}`)).json();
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
