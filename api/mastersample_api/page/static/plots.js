// A plot that the service draws.

import { post } from "./api.js";
import { element } from "./dom.js";
import { worded } from "./forms.js";

export async function plotOf(form, path, options, alt) {
  try {
    const headers = matchMedia("(max-width: 30rem)").matches ? { "Mastersample-Screen": "narrow" } : {};
    const src = URL.createObjectURL(await (await post(`${path}?format=svg`, options, headers)).blob());
    return element("img", { src, alt, class: "plot" });
  } catch (error) {
    return element("p", { class: "error" }, `There is no plot. ${worded(form, error.message)}`);
  }
}

// Replace what an output shows, and free its plots.
export function replaceOutput(holder, ...nodes) {
  const old = [...holder.querySelectorAll("img")];
  holder.replaceChildren(...nodes);
  for (const image of old.filter((each) => !holder.contains(each))) URL.revokeObjectURL(image.src);
}
