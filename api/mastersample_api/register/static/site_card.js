// One site's card: its status, and its replacement. Any button here is safe to press twice.

import { refusal } from "../../static/api.js";
import { element, shown } from "../../static/dom.js";
import { attempt, clearErrors } from "../../static/forms.js";
import { formParts } from "./fields.js";
import { ask, kept } from "./session.js";

const STATUSES = {
  surveyed: { name: "Surveyed", meaning: "It was measured.", colour: "#009E73" },
  "not surveyed": { name: "Not surveyed", meaning: "No access, refused or unsafe.", colour: "#D55E00" },
  "non-target": { name: "Non-target", meaning: "Wrong habitat, or out of scope.", colour: "#555555" },
  "not evaluated": { name: "Not evaluated", meaning: "Take back this year's status." },
};
// The second tap of two on the list lands on the card that the first has opened.
const DOUBLE_TAP_MS = 600;
const USES = { over: "Reserve", near: "Nearby reserve", legacy: "Legacy site" };

const hasFailed = (site) => ["not surveyed", "non-target"].includes(site.record?.status);
export const colourOf = (site) => STATUSES[site.record?.status]?.colour ?? (site.due ? "#0072B2" : "#a5aeaa");
const labelIn = (work, id) => work.sites.get(id)?.label ?? id;

// What has become of a site, in a few words.
export function standing(work, site) {
  const { record, replaced_by: next, replaces } = site;
  const when = record?.year === work.year ? "" : ` in ${record?.year}`;
  const status = record ? STATUSES[record.status].name + when : site.due ? "To visit" : site.in_use ? "Not due" : "Reserve, not in use";
  return status + (next ? `, replaced by ${labelIn(work, next)}` : replaces ? `, in place of ${labelIn(work, replaces)}` : "");
}

const placeOf = ({ lat, lon }) => `Lat ${shown(lat, "lat")}, lon ${shown(lon, "lon")}`;

// `refresh` fetches some sites again, `open` shows another site or none, and `changed` hears of news.
export function siteCard({ refresh, open, changed }) {
  const { field, form, button } = formParts("field");
  const title = element("h2", { id: "field-title", tabindex: -1 });
  const [about, known] = [element("p", { id: "field-about", class: "hint" }), element("p", { id: "field-standing" })];
  const choices = Object.entries(STATUSES).map(([value, { name, meaning }]) => {
    const input = element("input", { type: "radio", name: "status", value });
    return element("label", {}, input, element("span", {}, element("strong", {}, name), " ", element("small", {}, meaning)));
  });
  const statuses = element("div", { class: "field choices", "data-field": "status", role: "radiogroup", "aria-label": "Status" }, element("span", { class: "label" }, "Status"), ...choices, element("p", { class: "error", role: "alert" }));
  const note = element("input", { type: "text", autocomplete: "off" });
  const crew = element("input", { type: "text", value: kept("crew") ?? "" });
  const [save, replace] = ["save", "replace"].map((name) => button(name, "", { class: "main wide" }));
  const [saved, given] = ["saved", "given"].map((name) => element("div", { id: `field-${name}`, class: "outcome", role: "status" }));
  const advice = element("p", { id: "field-advice", class: "hint" });
  // Enter in a text field must neither save nor use up a reserve.
  const recording = form("recording", "", () => {}, statuses, field("note", "Note", note), save, saved);
  const replacing = form("replacing", "", () => {}, field("crew", "Your crew", crew, "If several share the token."), replace, advice, given);
  const back = button("back", "‹ Back to the list", { onclick: () => open(null) });
  const node = element("section", { id: "field-card", hidden: true, "aria-labelledby": title.id }, back, title, about, known, recording, replacing);
  // The programme and year on show, and the site's id. An answer is shown only on the card that asked.
  let [current, openedAt] = [null, 0];

  // What is replaced as one: the site or, in a two-stage sample, all of its unit.
  function unitOf({ work, id }) {
    const site = work.sites.get(id);
    return site.unit_id == null ? [site] : [...work.sites.values()].filter((each) => each.unit_id === site.unit_id);
  }

  // Only the crew that has just been given a site is told to go there. It may be another's, or have failed.
  function showReplacement({ work }, sites, heading, text = "") {
    const part = (site) => {
      const go = work.sites.has(site.site_id) && element("button", { type: "button", onclick: () => open(work.sites.get(site.site_id)) }, `Open ${site.label}`);
      return element("p", {}, element("strong", {}, `${heading} ${site.label ?? site.site_id}`), placeOf(site), go || null);
    };
    given.replaceChildren(...sites.map(part), text);
  }

  function showStanding() {
    const { work, id } = current;
    const [site, unit] = [work.sites.get(id), unitOf(current)];
    const isOwn = site.record?.year === work.year;
    const remarks = [site.record?.reported.toLowerCase() !== site.record?.status && site.record.reported, site.record?.note].filter(Boolean);
    known.textContent = `${standing(work, site)}${remarks.length ? ` (${remarks.join("; ")})` : ""}.`;
    choices.at(-1).classList.toggle("unused", !isOwn);
    choices.at(-1).firstChild.disabled = !isOwn;
    const waiting = unit.filter((each) => !hasFailed(each)).map((each) => each.label);
    const next = unit.map((each) => work.sites.get(each.replaced_by)).filter(Boolean);
    replace.disabled = Boolean(site.replaced_by || waiting.length);
    replace.textContent = unit.length > 1 ? "Ask for a replacement unit" : "Ask for a replacement";
    advice.textContent = site.replaced_by ? "" : waiting.length ? `First save ${waiting.join(", ")} as Not surveyed or Non-target.` : "This uses up a reserve, and cannot be undone.";
    if (next.length) showReplacement(current, next, "Replaced by");
  }

  // The register names sites by their ids, and a crew knows them by their labels.
  const labelled = (work, message) => message.replace(/[^\s,.']+/g, (word) => labelIn(work, word));

  // `send` returns the ids to fetch again, and a function that shows its success.
  function onPress(pressed, part, doing, send) {
    pressed.addEventListener("click", () => {
      if (isBusy() || (pressed === replace && Date.now() - openedAt < DOUBLE_TAP_MS)) return;
      openedAt = 0;
      const asked = current;
      attempt(part, doing, async () => {
        try {
          const [ids, succeed] = await send(asked, (path, body) => ask(`/v1/programmes/${asked.work.programme.id}/${path}`, { ...body, year: asked.work.year }));
          // It is on record now, even if the list cannot be brought up to date.
          await refresh(asked.work, ids).catch(() => {});
          changed();
          if (asked !== current) return;
          showStanding();
          succeed();
        } catch (error) {
          // Another crew may have got there first.
          if ([409, 422].includes(error.status)) await refresh(asked.work).then(changed, () => {});
          if (asked === current) showStanding();
          const again = error.isLost ? " This may not be on record yet. Press the button again: it is never counted twice." : "";
          throw refusal(labelled(asked.work, error.message) + again, error.field);
        }
      });
    });
  }

  onPress(save, recording, "Saving…", async ({ work, id }, post) => {
    const [status, site] = [new FormData(recording).get("status"), work.sites.get(id)];
    saved.replaceChildren();
    if (!status) throw refusal("Choose one.", "status");
    const body = { site_id: id, status, note: note.value };
    await post("status", body);
    site.record = status === "not evaluated" ? null : { year: work.year, status, reported: status, note: body.note };
    return [[id], () => (saved.textContent = `✓ Saved: ${site.label} is ${status} in ${work.year}.`)];
  });

  onPress(replace, replacing, "Asking…", async (asked, post) => {
    const site = asked.work.sites.get(asked.id);
    kept("crew", crew.value);
    const answer = await post("replacements", { site_id: site.unit_id ?? site.site_id, crew: crew.value });
    for (const each of answer.sites) asked.work.sites.get(each.replaces).replaced_by = each.site_id;
    const ids = answer.sites.flatMap((each) => [each.site_id, each.replaces]);
    // The register may have had to draw more reserves, and then every site is fetched.
    const isKnown = ids.length <= 100 && ids.every((id) => asked.work.sites.has(id));
    const remarks = [answer.repeated && "It had been asked for already, so no other reserve is used.", !isKnown && "It is newly drawn, so your GPS may not have it."];
    return [isKnown ? ids : [], () => {
      showReplacement(asked, answer.sites, "Go to", remarks.filter(Boolean).join(" "));
      given.scrollIntoView({ block: "nearest" });
    }];
  });

  recording.addEventListener("input", () => saved.replaceChildren());

  // A crew stays on a card until it is answered, so that no failure goes unseen.
  const isBusy = () => Boolean(recording.ariaBusy || replacing.ariaBusy);

  // Show a site of some work, or with none hide the card. Returns the id of the site that it showed.
  function show(work, id) {
    const left = current?.id;
    [current, node.hidden, openedAt] = [work ? { work, id } : null, !work, Date.now()];
    for (const part of [title, about, known, saved, given, advice]) part.replaceChildren();
    for (const part of [recording, replacing]) clearErrors(part);
    recording.reset();
    if (!work) return left;
    const site = work.sites.get(id);
    const facts = [work.programme.name, site.site_id, USES[site.site_use], site.stratum && `Stratum ${site.stratum}`, site.panel && `Panel ${site.panel}`];
    title.textContent = site.label;
    about.append(facts.filter(Boolean).join(" · "), element("br"), placeOf(site));
    save.textContent = `Save for ${work.year}`;
    if (site.record?.year === work.year) [recording.elements.status.value, note.value] = [site.record.status, site.record.note];
    showStanding();
    title.focus({ preventScroll: true });
    node.scrollIntoView({ block: "start" });
    return left;
  }

  return { node, show, isBusy };
}
