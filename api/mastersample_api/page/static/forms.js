// Reading a form's values, and showing a refusal beside the field at fault.

import { chosenFiles, fileOf, refusal } from "./api.js";
import { saveFile, showList } from "./dom.js";
import { fieldNamed, isShown, worded } from "./wording.js";

export { isShown, worded };

// Text that is not a number is sent as it is, so that the server says what is wrong with it.
export function numberIn(text) {
  const trimmed = text.trim();
  return trimmed !== "" && Number.isFinite(Number(trimmed)) ? Number(trimmed) : trimmed;
}

// The values of some inputs, by name. One that is hidden or empty is left out.
export function valuesOf(...inputs) {
  const value = (input) => {
    if (input.type === "checkbox") return input.checked || "";
    if (input.tagName === "SELECT") return input.value;
    return input.inputMode === "decimal" ? numberIn(input.value) : input.value.trim();
  };
  const pairs = inputs.filter(isShown).map((input) => [input.name, value(input)]);
  return Object.fromEntries(pairs.filter(([, each]) => each !== ""));
}

// "east = 10, west = 5" as a mapping, and text with no "=" as it is. An empty input gives nothing.
export function pairsIn(input) {
  if (!input.value.includes("=")) return valuesOf(input);
  const pairs = input.value.split(",").filter((text) => text.trim()).map((text) => text.split("="));
  if (pairs.some((pair) => pair.length !== 2)) throw refusal(`Write them as: ${input.placeholder}`, input.name);
  return { [input.name]: Object.fromEntries(pairs.map(([key, value]) => [key.trim(), numberIn(value)])) };
}

// "20, 15" as a list, and "20" as one number.
export function numbersIn(text) {
  const numbers = text.split(/[\s,;]+/).filter(Boolean).map(numberIn);
  return numbers.length > 1 ? numbers : (numbers[0] ?? "");
}

// The uploads of some file inputs, by name. One that is hidden or empty is left out.
export async function filesOf(...inputs) {
  const chosen = inputs.filter((input) => isShown(input) && input.files.length);
  return Object.fromEntries(await Promise.all(chosen.map(async (input) => [input.name, await chosenFiles(input)])));
}

export function clearErrors(form) {
  for (const error of form.querySelectorAll(".error")) error.textContent = "";
  for (const input of form.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
}

function showError(form, error) {
  const field = fieldNamed(form, error.field);
  const place = field?.querySelector(".error") ?? form.querySelector("[data-general]");
  place.textContent = worded(form, error.message);
  place.closest("details")?.setAttribute("open", "");
  const input = field?.querySelector("input, select");
  input?.setAttribute("aria-invalid", "true");
  input?.focus({ preventScroll: true });
  (field ?? place).scrollIntoView({ block: "center" });
}

export const showWarnings = (list, form, texts) => showList(list, [...new Set(texts.map((text) => worded(form, text)))]);

const turns = new WeakMap();

// Do a form's work once its earlier work is done, so that answers never come out of order.
export function attempt(form, doing, work) {
  const status = form.querySelector(".status") ?? {};
  const turn = (turns.get(form) ?? Promise.resolve()).then(async () => {
    clearErrors(form);
    status.textContent = doing;
    try {
      await work();
    } catch (error) {
      showError(form, error);
    }
    status.textContent = "";
    form.dispatchEvent(new Event("settled", { bubbles: true }));
    if (turns.get(form) === turn) form.removeAttribute("aria-busy");
  });
  turns.set(form, turn);
  form.setAttribute("aria-busy", "true");
  return turn;
}

export function onSubmit(form, doing, work) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(form, doing, () => work(event.submitter));
  });
}

// A form of buttons whose values are formats. `send` asks the service for one.
export function onDownload(form, send) {
  onSubmit(form, "", async (button) => saveFile(await fileOf(await send(button.value))));
}
