// The page's entry: its views, and the scripts that other parts of the service add.

import { settings, url } from "./api.js";
import { startBoundaries } from "./boundary.js";
import { byId, wireButtons } from "./dom.js";
import { startDrawing } from "./draw.js";
import { startEstimating } from "./estimate.js";
import { startPlanning } from "./plan.js";
import { page } from "./sample.js";

// The view for #name has the id name-view. It gets a "shown" event.
function showView() {
  const current = byId(`${location.hash.slice(1)}-view`) ?? byId("draw-view");
  for (const view of document.querySelectorAll(".view")) view.hidden = view !== current;
  for (const link of document.querySelectorAll("header nav a")) {
    link.ariaCurrent = `${link.hash.slice(1)}-view` === current.id ? "page" : null;
  }
  page.map.invalidateSize();
  current.dispatchEvent(new Event("shown"));
}

addEventListener("hashchange", showView);
showView();
wireButtons();
startPlanning();
startEstimating();
startBoundaries();
// With a weak signal the draw form may wait long for the server, and the field view must not.
const drawing = startDrawing();
for (const path of settings.scripts) (await import(url(path))).default(page);
await drawing;
showView();
document.body.dataset.ready = "";
