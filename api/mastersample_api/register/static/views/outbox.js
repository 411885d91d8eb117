// What a crew must know of its work as a whole: what is unsent, refused or in dispute.

import { element, plural } from "../../../static/dom.js";
import { labelled, timeOf } from "../core/words.js";
import { hasClash } from "../core/work.js";

/** @import { Field } from "../core/field.js" */
/** @import { Write } from "../core/types.js" */

/**
 * @param {string} id
 * @param {string} text
 * @param {() => unknown} onclick
 */
const action = (id, text, onclick) => element("button", { type: "button", id: id && `field-${id}`, onclick }, text);

/**
 * @param {Field} state
 * @param {Write} write
 */
function refusalOf(state, write) {
  const discard = () => confirm(`Discard this for good?\n\n${write.summary}`) && state.discard(write);
  return element(
    "div",
    { class: "error", "data-write": write.id },
    `The register refused “${write.summary}”. ${labelled(state.work, write.refusal ?? "")}`,
    element(
      "p",
      { class: "row" },
      action("", "Try again", () => state.retry(write)),
      action("", "Discard", discard),
    ),
  );
}

/**
 * @param {Field} state
 * @param {(name: "Clashes") => void} show Cuts the list to some sites.
 */
export function outboxOf(state, show) {
  const { work, problem, unsent, notices } = state;
  const clashes = [...(work?.sites.values() ?? [])].filter(hasClash).length;
  const age = work
    ? ` The list is as it was on ${timeOf(work.loadedAt)}.`
    : " This device does not have that list yet.";
  const trouble = problem?.isLost
    ? `There is no connection to the register.${age}`
    : labelled(work, problem?.message ?? "");
  const waiting = `${plural(unsent.length, "record")} not sent yet. Keep this page open when you have a signal.`;
  const warnings = notices.map(({ text }) => element("p", {}, labelled(work, text)));
  return [
    problem ? element("p", { id: "field-problem", class: problem.isLost ? "warnings" : "error" }, trouble) : null,
    unsent.length
      ? element(
          "p",
          { id: "field-unsent", class: "warnings row" },
          element("span", {}, waiting),
          action("send", "Send now", () => state.send()),
        )
      : null,
    clashes
      ? element(
          "p",
          { id: "field-disputed", class: "clashing row" },
          element("span", {}, `Records clash at ${plural(clashes, "site")}.`),
          action("show-clashes", "Show", () => show("Clashes")),
        )
      : null,
    ...state.refused.map((write) => refusalOf(state, write)),
    warnings.length
      ? element(
          "div",
          { id: "field-notices", class: "warnings" },
          ...warnings,
          action("dismiss", "Got it", () => state.dismissNotices()),
        )
      : null,
  ];
}
