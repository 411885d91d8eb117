// Ties a form and its output to one state, so that the output is on show only while it fits the form.

import { Screen } from "../core/screen.js";

/** @typedef {HTMLInputElement | HTMLSelectElement} Control */

/** @param {ParentNode} holder */
const controlsOf = (holder) => /** @type {Control[]} */ ([...holder.querySelectorAll("input, select")]);

/** @param {Control} control */
function contentOf(control) {
  if (control instanceof HTMLSelectElement) return control.value;
  if (control.files) return [...control.files].map((file) => `${file.name} ${file.size} ${file.lastModified}`).join();
  if (control.type === "checkbox" || control.type === "radio") return control.checked ? control.value : "";
  return control.value.trim();
}

/**
 * Each field's content by its id. Ticks and rows of inputs go by the id of what holds them.
 * @param {HTMLFormElement} form
 */
function valuesIn(form) {
  /** @type {import("../core/screen.js").Values} */
  const values = {};
  for (const control of controlsOf(form)) {
    const id = control.closest("[id]")?.id ?? "";
    const content = contentOf(control);
    if (content || control.type === "text") values[id] = id in values ? `${values[id]}\n${content}` : content;
  }
  return values;
}

/**
 * A control that is not as the page first had it, in words. Otherwise nothing.
 * @param {Control} control
 */
function settingOf(control) {
  const label = control.labels?.[0]?.textContent?.trim();
  if (!label || control.closest("[data-when][hidden]")) return [];
  if (control instanceof HTMLSelectElement) {
    return control.selectedIndex > 0 ? [`${label}: ${control.selectedOptions[0].text}`] : [];
  }
  if (control.type === "checkbox") return control.checked ? [label] : [];
  const text = control.files ? [...control.files].map((file) => file.name).join(", ") : control.value.trim();
  return text && text !== control.defaultValue ? [`${label}: ${text}`] : [];
}

/**
 * What is set in sections that can be closed, and so may be forgotten.
 * @param {HTMLFormElement} form
 */
function markSettings(form) {
  return [...form.querySelectorAll("details")].flatMap((section) => {
    const settings = controlsOf(section).flatMap(settingOf);
    section.querySelector("summary")?.setAttribute("data-set", settings.length ? ` (${settings.length} set)` : "");
    return settings;
  });
}

/**
 * The view around the form has [data-result] for the answer, with [data-in-force] for the options
 * that gave it. [data-no-result] stands in for it, or [data-stale] once the form has changed.
 * @template Result
 * @param {HTMLFormElement} form
 * @param {(result: Result | null) => void} show Called whenever the result to show is another.
 */
export function screenOf(form, show) {
  /** @param {string} name */
  const part = (name) => /** @type {HTMLElement} */ (form.closest(".view")?.querySelector(`[data-${name}]`));
  /** @type {Result | null} */
  let shown = null;
  /** @type {Screen<Result>} */
  const state = new Screen(() => {
    const { result, isStale } = state;
    const settings = markSettings(form);
    part("result").hidden = !result;
    part("stale").hidden = !isStale;
    part("no-result").hidden = Boolean(result) || isStale;
    part("in-force").textContent = settings.length ? `Options in force. ${settings.join(". ")}.` : "";
    if (result === shown) return;
    shown = result;
    for (const error of part("result").querySelectorAll("[data-general]")) error.textContent = "";
    show(result);
  });
  const read = () => state.edit(valuesIn(form));

  // At the document, so that the form's own listeners have run. "settled" follows a script's work.
  for (const type of ["input", "change", "click", "settled"]) {
    document.addEventListener(type, (event) => event.composedPath().includes(form) && read());
  }

  return {
    get result() {
      return state.result;
    },
    clear: () => state.clear(),
    /** @param {(result: Result) => Promise<Result>} work */
    renew: (work) => state.renew(work),
    /** @param {() => Promise<Result>} work It reads the form, and asks the service. */
    ask(work) {
      read();
      return state.ask(work);
    },
    /** @param {Record<string, string | number>} values What to put in some fields, by their ids. */
    fill(values) {
      for (const control of controlsOf(form)) {
        if (control.id in values) control.value = String(values[control.id]);
      }
      form.dispatchEvent(new Event("change", { bubbles: true }));
    },
  };
}
