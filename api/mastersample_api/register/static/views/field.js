// The crews' view, made for a phone with no signal. All that it shows follows from one `Field`.

import { url } from "../../../static/api.js";
import { element, plural } from "../../../static/dom.js";
import { attempt } from "../../../static/forms.js";
import { Field } from "../core/field.js";
import { withoutLists } from "../core/store.js";
import { colourOf } from "../core/words.js";
import { formParts, newView } from "../fields.js";
import { ask, device, keepSignedIn, session, signingForm } from "../session.js";
import { boxOf, siteMap } from "../site_map.js";
import { keepPage } from "./offline.js";
import { outboxOf } from "./outbox.js";
import { watchedPosition } from "./position.js";
import { yearDownloads, yearsOf } from "./programme.js";
import { renew, siteCard } from "./site_card.js";
import { siteList } from "./site_list.js";

/** @import { Site } from "../core/types.js" */

// While work is unsent, the register is tried again after each of these, and then as often as the last.
const PAUSES_MS = [1000, 2000, 5000, 15_000];

/** Returns a function that opens the view at a programme. */
export function startFieldwork() {
  const { field, form, button } = formParts("field");
  const tabs = new BroadcastChannel(`mastersample ${url("/")} field`);
  /** @type {Field | null} */
  let state = null;
  let hasBegun = false;
  // The list that the map was fitted to, and the site whose card is open.
  let fitted = "";
  let opened = "";
  let failures = 0;
  let unsent = 0;
  let timer = 0;
  let frame = 0;

  const position = watchedPosition(showPosition);
  const card = siteCard(open, position);
  const list = siteList(open, position, render);
  const view = siteMap("field-map", (/** @type {Site} */ site) => open(site.site_id));
  const ring = L.circleMarker([0, 0], { radius: 12, color: "#111", weight: 2, fill: false, interactive: false });
  const me = L.circleMarker([0, 0], {
    radius: 7,
    color: "#fff",
    weight: 2,
    fillColor: "#7b1fa2",
    fillOpacity: 1,
    interactive: false,
  });
  const programmes = element("select");
  const years = element("select");
  const pickers = element(
    "div",
    { class: "pair" },
    field("programme", "Programme", programmes),
    field("year", "Year", years),
  );
  const choosing = form(
    "choosing",
    "Loading…",
    async () => state?.reload(),
    pickers,
    element("button", { id: "field-reload" }, "Reload the list"),
  );
  const outbox = element("div", { id: "field-outbox", role: "status" });
  const readiness = element("p", { id: "field-ready", class: "hint" });
  const keep = button("keep", "Keep my lists on this device", { onclick: keepSignedIn });
  const downloads = yearDownloads("field", () => state?.choice ?? {});
  const signing = signingForm("field", "Only a programme's own agency records its field work.", true);
  const side = [element("h2", {}, "Field work"), signing, choosing, readiness, keep, outbox, list.node];
  const node = newView("field", side, [card.node, view.node, downloads]);
  /** @type {string | null} */
  let whyNotKept = null;

  /**
   * A card is a step in the browser's history, so that a phone's Back button leads to the list.
   * @param {string | null} id
   */
  function open(id) {
    if (!id && history.state?.site) return history.back();
    history[history.state?.site ? "replaceState" : "pushState"]({ site: id }, "");
    render();
  }

  function showPosition() {
    card.showWay();
    list.showWays();
    if (position.place && state?.work) me.setLatLng(view.place(position.place)).addTo(view.map);
    else me.remove();
  }

  function showChoice() {
    const own = state?.programmes ?? [];
    const { programme, year } = state?.choice ?? {};
    renew(programmes, ...own.map((each) => new Option(each.name, each.id)));
    renew(years, ...yearsOf(own.find(({ id }) => id === programme)).map((each) => new Option(String(each))));
    programmes.value = programme ?? "";
    years.value = year ?? "";
    choosing.hidden = !state;
    keep.hidden = !state?.work || session.stays;
    let text = session.stays
      ? (whyNotKept ?? "Keeping the page on this device…") || "✓ This list opens with no signal."
      : "You will need a signal to open this page again.";
    if (!state?.work)
      text =
        state?.programmes?.length === 0
          ? `${session.agency} has no programme yet. Draw a sample, and publish it from under its table.`
          : "";
    readiness.textContent = text;
  }

  function render() {
    const work = state?.work ?? null;
    const site = work?.sites.get(history.state?.site);
    node.classList.toggle("signed-out", !state);
    node.classList.toggle("at-site", Boolean(site));
    downloads.hidden = !work || Boolean(site);
    showChoice();
    renew(outbox, ...(state ? outboxOf(state, list.only) : []));
    const sites = list.show(work);
    view.show(work && boxOf(work.programme), site && !sites.includes(site) ? [...sites, site] : sites, colourOf);
    if (work && fitted !== work.programme.id) view.fit(boxOf(work.programme));
    fitted = work?.programme.id ?? "";
    ring.bringToFront();
    card.show(state, site);
    showPosition();
    if ((site?.site_id ?? "") === opened) return;
    ring.remove();
    if (site) {
      ring.setLatLng(view.place(site)).addTo(view.map);
      view.map.invalidateSize().panInside(ring.getLatLng(), { padding: [60, 60], animate: false });
    } else list.returnTo(opened);
    opened = site?.site_id ?? "";
  }

  /** @param {boolean} isNews */
  function changed(isNews) {
    if (isNews) tabs.postMessage("changed");
    if (state?.problem?.status === 401) session.dispatchEvent(new Event("revoked"));
    const isWaiting = state?.writes.some((write) => write.state !== "refused");
    // A link that has just carried a record is worth trying again soon.
    if (!isWaiting || (state?.unsent.length ?? 0) < unsent) failures = 0;
    unsent = state?.unsent.length ?? 0;
    if (isWaiting && !timer && state?.problem?.status !== 401)
      timer = window.setTimeout(retry, PAUSES_MS[Math.min(failures++, PAUSES_MS.length - 1)]);
    // Fifty records that are sent in a row need not each draw the map.
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(render);
  }

  async function retry() {
    await state?.send();
    timer = 0;
    changed(false);
  }

  /** @param {() => Promise<unknown>} [first] What to do before the register is asked. */
  function load(first) {
    // What the device has is shown at once, however long the register takes.
    const done = first?.();
    return attempt(choosing, "Loading…", async () => {
      await done;
      await state?.reload();
      render();
    });
  }

  function begin() {
    if (node.hidden || !state) return;
    position.resume();
    if (hasBegun) return;
    hasBegun = true;
    load(async () => state?.read());
    if (!session.stays) return;
    keepPage().then((why) => {
      whyNotKept = why;
      showChoice();
    });
  }

  function restart() {
    const { choice } = state ?? {};
    state?.close();
    const store = session.stays ? device : withoutLists(device);
    state = session.agency ? new Field(session.agency, store, ask, changed) : null;
    if (state && choice) state.choice = choice;
    if (!state) position.stop();
    hasBegun = false;
    outbox.replaceChildren();
    render();
    // Unsent work goes, whichever view is open.
    state?.read().catch(() => {});
    begin();
  }

  session.beforeLeaving = async () => {
    await state?.read().catch(() => {});
    const count = (state?.unsent.length ?? 0) + (state?.refused.length ?? 0);
    const question = `${plural(count, "record")} on this device ${count === 1 ? "has" : "have"} not reached the register, and will be lost for good. Sign out all the same?`;
    if (count && !confirm(question)) return false;
    await state?.forget().catch(() => {});
    return true;
  };
  session.addEventListener("change", () => {
    if (!session.agency) history.replaceState(null, "");
    restart();
  });
  choosing.addEventListener("change", (/** @type {Event} */ event) => {
    load(async () => state?.choose(programmes.value, event.target === years ? Number(years.value) : undefined));
  });
  node.addEventListener("shown", begin);
  tabs.addEventListener("message", () => state?.read());
  addEventListener("popstate", render);
  addEventListener("hashchange", () => node.hidden && position.stop());
  addEventListener("online", () => (hasBegun ? state?.reload() : state?.send()));
  document.addEventListener("visibilitychange", () => document.hidden || !state?.unsent.length || state.send());
  // The list goes back to the site that was open, which the browser's own guess would undo.
  history.scrollRestoration = "manual";
  restart();

  return async (/** @type {string} */ id) => {
    await state?.choose(id);
    hasBegun = false;
    location.hash = "field";
  };
}
