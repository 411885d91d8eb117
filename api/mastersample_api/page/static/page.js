// The page's entry: its two views, and the scripts that other parts of the service add.

import { settings, url } from "./api.js";
import { byId, wireButtons } from "./dom.js";
import { startDrawing } from "./draw.js";
import { startEstimating } from "./estimate.js";
import { page } from "./sample.js";

function showView() {
  const current = location.hash === "#estimate" ? "estimate" : "draw";
  for (const view of ["draw", "estimate"]) {
    byId(`${view}-view`).hidden = view !== current;
    document.querySelector(`nav a[href$="#${view}"]`).ariaCurrent = view === current ? "page" : null;
  }
  page.map.invalidateSize();
}

addEventListener("hashchange", showView);
showView();
wireButtons();
startEstimating();
await startDrawing();
for (const path of settings.scripts) (await import(url(path))).default(page);
document.body.dataset.ready = "";
