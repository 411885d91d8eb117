// One site's card: the way to it, its status, its replacement and its history.

import { element, shown } from "../../../static/dom.js";
import { attempt, clearErrors } from "../../../static/forms.js";
import { wayInWords } from "../core/bearings.js";
import { failure } from "../core/requests.js";
import { cautionFor, labelled, STATUSES, standing } from "../core/words.js";
import { hasFailed, standInsOf, TAKEN_BACK, unitIdOf, unitNamed } from "../core/work.js";
import { formParts } from "../fields.js";
import { kept } from "../session.js";
import { clashesOf, historyOf, tag } from "./site_history.js";

/** @import { Field } from "../core/field.js" */
/** @import { Failure, Happening, Place, Site, Work } from "../core/types.js" */

/** @typedef {{state: Field, work: Work, site: Site, seen: number, isTouched: boolean, hasSaved: boolean, hasAsked: boolean}} Card */

// The second tap of two on the list lands on the card that the first has opened.
const DOUBLE_TAP_MS = 600;
/** @type {Record<string, string>} */
const USES = { over: "Reserve", near: "Nearby reserve", legacy: "Legacy site" };

/** @param {Place} place */
const placeOf = ({ lat, lon }) => `Lat ${shown(lat, "lat")}, lon ${shown(lon, "lon")}`;

/**
 * Give a part of the page other contents, unless they look the same. A button that is replaced under a
 * finger loses its press.
 * @param {HTMLElement} holder
 * @param {(Node | string | null)[]} parts
 */
export function renew(holder, ...parts) {
  const fresh = element("div", {}, ...parts);
  if (fresh.innerHTML !== holder.innerHTML) holder.replaceChildren(...fresh.childNodes);
}

/**
 * @param {(id: string | null) => void} open Shows another site, or the list.
 * @param {ReturnType<typeof import("./position.js").watchedPosition>} position
 */
export function siteCard(open, position) {
  const { field, form, button } = formParts("field");
  const title = element("h2", { id: "field-title", tabindex: -1 });
  const about = element("p", { id: "field-about", class: "hint" });
  const way = element("p", { id: "field-way" });
  const locate = position.button("field-card-locate");
  const known = element("p", { id: "field-standing" });
  const questions = element("div", { id: "field-clashes" });
  const choosing = form("settling", "", () => {}, questions);
  const choices = Object.entries(STATUSES).map(([value, { name, meaning }]) => {
    const input = element("input", { type: "radio", name: "status", value });
    return element(
      "label",
      {},
      input,
      element("span", {}, element("strong", {}, name), " ", element("small", {}, meaning)),
    );
  });
  const statuses = element(
    "div",
    { class: "field choices", "data-field": "status", role: "radiogroup", "aria-label": "Status" },
    element("span", { class: "label" }, "Status"),
    ...choices,
    element("p", { class: "error", role: "alert" }),
  );
  const caution = element("p", { id: "field-caution", class: "warnings", role: "status" });
  const note = element("textarea", { rows: 2, autocomplete: "off" });
  const crew = element("input", { type: "text" });
  const [save, replace] = ["save", "replace"].map((name) => button(name, "", { class: "main wide" }));
  const [saved, given] = ["saved", "given"].map((name) =>
    element("div", { id: `field-${name}`, class: "outcome", role: "status" }),
  );
  const advice = element("p", { id: "field-advice", class: "hint" });
  const past = element("ul", { id: "field-history" });
  const history = element("section", {}, element("h3", {}, "History"), past);
  // Enter in a text field must neither save nor use up a reserve.
  const who = field("crew", "Your crew", crew, "Others see it beside your records.");
  const recording = form("recording", "", () => {}, statuses, caution, field("note", "Note", note), who, save, saved);
  const replacing = form("replacing", "", () => {}, replace, advice, given);
  const back = button("back", "‹ Back to the list", { onclick: () => open(null) });
  const parts = [back, title, about, way, locate, known, choosing, recording, replacing, history];
  const node = element("section", { id: "field-card", hidden: true, "aria-labelledby": title.id }, ...parts);

  /**
   * What is on show. `seen` is the site's version when the form was filled from it, so a record that
   * comes in while the crew is typing is not taken to have been read.
   * @type {Card | null}
   */
  let card = null;
  let openedAt = 0;

  /** @param {Card} at */
  const ownRecord = ({ work, site }) => (site.record?.year === work.year ? site.record : null);

  /** @param {Card} at */
  function showSaving(at) {
    const { state, work, site } = at;
    const record = ownRecord(at);
    if (!at.isTouched) {
      for (const choice of choices) choice.firstChild.checked = choice.firstChild.value === record?.status;
      note.value = record?.note ?? "";
      at.seen = site.version;
    }
    const takeBack = choices[choices.length - 1];
    takeBack.classList.toggle("unused", !record);
    takeBack.firstChild.disabled = !record;
    caution.textContent = at.isTouched ? cautionFor(work, site, recording.elements.status.value) : "";
    save.textContent = `Save for ${work.year}`;
    const refused = state.refused.filter((write) => write.body.site_id === site.site_id);
    const hasTrouble = refused.length || site.history.some((event) => event.kind === "status" && event.waiting);
    const status = `${site.label} is ${record?.status ?? TAKEN_BACK} in ${work.year}.`;
    const outcome = site.isUnsent ? `Kept on this device, and not sent yet: ${status}` : `✓ Saved: ${status}`;
    const notices = state.notices.filter((notice) => notice.site_id === site.site_id).map(({ text }) => text);
    saved.classList.toggle("unsent", Boolean(site.isUnsent));
    renew(
      saved,
      at.hasSaved && !hasTrouble ? outcome : null,
      ...notices.map((text) => element("p", { class: "warnings" }, labelled(work, text))),
      ...refused.map((write) =>
        element("p", { class: "error" }, `The register refused this: ${labelled(work, write.refusal ?? "")}`),
      ),
    );
  }

  /** @param {Card} at */
  function showReplacing({ work, site, hasAsked }) {
    const unit = unitNamed(work, unitIdOf(site));
    const waiting = unit.filter((each) => !hasFailed(each)).map((each) => each.label);
    const isDisputed = site.history.some((event) => event.waiting && event.replaces === site.site_id);
    const isDone = Boolean(site.replaced_by || site.isAwaiting || isDisputed);
    replace.disabled = isDone || waiting.length > 0;
    replace.textContent = unit.length > 1 ? "Ask for a replacement unit" : "Ask for a replacement";
    const first = waiting.length
      ? `First save ${waiting.join(", ")} as Not surveyed or Non-target.`
      : "This uses up the next reserve.";
    advice.textContent = isDone ? "" : first;
    const next = standInsOf(work, site);
    const isUnsent = next.some((each) => each.history.some((event) => event.isUnsent && event.kind === "replacement"));
    // Only the crew that has just been given a site is told to go there. It may be another's, or have failed.
    /** @param {Site} each */
    const part = (each) =>
      element(
        "p",
        {},
        element("strong", {}, `${hasAsked ? "Go to" : "Replaced by"} ${each.label}`),
        placeOf(each),
        element("button", { type: "button", onclick: () => open(each.site_id) }, `Open ${each.label}`),
      );
    given.classList.toggle("unsent", isUnsent || Boolean(site.isAwaiting));
    renew(
      given,
      ...next.map(part),
      isUnsent ? "Not sent yet. It is the next on this device's list, and another crew may have taken it too." : null,
      site.isAwaiting ? "This device has no reserve left. The register will give one when there is a signal." : null,
      hasAsked && next.some((each) => !listed.has(each.site_id))
        ? "It is newly drawn, so your GPS may not have it."
        : null,
    );
  }

  /**
   * The sites that the list had when the card was opened.
   * @type {Set<string>}
   */
  let listed = new Set();

  function showWay() {
    const from = position.place;
    locate.hidden = Boolean(from);
    const words = from && card && wayInWords(from, card.site);
    const heading = words && element("strong", {}, `${words.distance} at ${words.bearing} (${words.point})`);
    way.replaceChildren(
      heading ?? "",
      element("small", {}, words ? ` from true north; ${position.remark}` : position.remark),
    );
  }

  /**
   * Take in what a press has just changed, which the view hands over only at its next frame.
   * @param {Card} at
   */
  function catchUp(at) {
    const { work } = at.state;
    const site = work?.sites.get(at.site.site_id);
    if (site && work?.year === at.work.year && work.programme.id === at.work.programme.id)
      Object.assign(at, { work, site });
  }

  /**
   * Do something with the site on show. A failure is told only on the card that asked.
   * @param {HTMLFormElement} part
   * @param {string} doing
   * @param {(at: Card) => Promise<void>} act
   */
  function perform(part, doing, act) {
    const at = card;
    if (!at || part.ariaBusy) return;
    kept("crew", crew.value.trim());
    attempt(part, doing, async () => {
      try {
        await act(at);
      } catch (caught) {
        const error = /** @type {Failure} */ (caught);
        at.hasAsked = false;
        if (at === card) throw failure(labelled(at.work, error.message), { field: error.field });
      } finally {
        catchUp(at);
        render();
      }
    });
  }

  /** @param {Happening} event */
  const keep = ({ status = "", reported, note: text = "", year }) =>
    perform(choosing, "", async (at) => {
      await at.state.save(at.work, at.site, { status, reported, note: text, year }, at.site.version, crew.value.trim());
      Object.assign(at, { isTouched: false, hasSaved: year === at.work.year });
    });

  /**
   * @param {Happening} event
   * @param {boolean} accept
   */
  const settle = (event, accept) =>
    perform(choosing, "", (at) => at.state.settle(at.work, event, accept, crew.value.trim()));

  function render() {
    if (!card) return;
    const { work, site } = card;
    const facts = [
      work.programme.name,
      site.site_id,
      USES[site.site_use],
      site.stratum && `Stratum ${site.stratum}`,
      site.panel && `Panel ${site.panel}`,
    ];
    title.textContent = site.label;
    renew(about, facts.filter(Boolean).join(" · "), element("br"), placeOf(site));
    renew(known, `${standing(work, site)}.`, tag(site.isUnsent ? "unsent" : ""));
    const hadQuestions = questions.childElementCount > 0;
    renew(questions, ...clashesOf(work, site, keep, settle));
    if (!hadQuestions && questions.childElementCount && (card.hasSaved || card.hasAsked))
      questions.scrollIntoView({ block: "start" });
    renew(past, ...historyOf(work, site));
    history.hidden = !site.history.length;
    showWay();
    showSaving(card);
    showReplacing(card);
  }

  save.addEventListener("click", () =>
    perform(recording, "", async (at) => {
      const status = recording.elements.status.value;
      if (!status) throw failure("Choose one.", { field: "status" });
      const old = ownRecord(at);
      const text = note.value.trim().replace(/\s+/g, " ");
      const isSame = old?.status === status;
      if (!isSame || old?.note !== text) {
        const record = { status, reported: isSame ? old?.reported : status, note: text };
        await at.state.save(at.work, at.site, record, at.seen, crew.value.trim());
      }
      Object.assign(at, { isTouched: false, hasSaved: true });
    }),
  );
  replace.addEventListener("click", () => {
    if (Date.now() - openedAt < DOUBLE_TAP_MS) return;
    perform(replacing, "Asking…", async (at) => {
      await at.state.replace(at.work, at.site, crew.value.trim());
      at.hasAsked = true;
      catchUp(at);
      render();
      given.scrollIntoView({ block: "nearest" });
    });
  });
  recording.addEventListener("input", (/** @type {Event} */ event) => {
    if (!card || event.target === crew) return;
    Object.assign(card, { isTouched: true, hasSaved: false });
    openedAt = 0;
    render();
  });

  return {
    node,
    showWay,
    /**
     * Show a site as it now is or, with none, hide the card.
     * @param {Field | null} state
     * @param {Site | undefined} site
     */
    show(state, site) {
      const work = state?.work;
      const isSame =
        work &&
        card?.site.site_id === site?.site_id &&
        card?.work.year === work.year &&
        card.work.programme.id === work.programme.id;
      node.hidden = !site;
      if (card && site && isSame) {
        Object.assign(card, { state, work, site });
        return render();
      }
      for (const part of [title, about, way, known, questions, caution, saved, given, advice, past])
        part.replaceChildren();
      for (const part of [choosing, recording, replacing]) clearErrors(part);
      recording.reset();
      card =
        state && work && site
          ? { state, work, site, seen: 0, isTouched: false, hasSaved: false, hasAsked: false }
          : null;
      listed = new Set(card?.work.sites.keys());
      if (!card) return;
      crew.value = kept("crew") ?? "";
      openedAt = Date.now();
      render();
      title.focus({ preventScroll: true });
      node.scrollIntoView({ block: "start" });
    },
  };
}
