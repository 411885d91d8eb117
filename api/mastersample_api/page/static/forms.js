// Reading a form's values, and showing a refusal beside the field at fault.

// Text that is not a number is sent as it is, so that the server says what is wrong with it.
export function numberIn(text) {
  const trimmed = text.trim();
  return trimmed !== "" && Number.isFinite(Number(trimmed)) ? Number(trimmed) : trimmed;
}

export const isShown = (node) => !node.closest("[data-when][hidden]");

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

function fieldNamed(form, name) {
  return [...form.querySelectorAll("[data-field]")].findLast(
    (field) => field.dataset.field === name && isShown(field),
  );
}

// A message names options as `name`. On the page they have labels.
export function worded(form, message) {
  return message.replace(/`(\w+)`/g, (_, name) => {
    const label = fieldNamed(form, name)?.querySelector("label, .label");
    return `“${label?.textContent.trim() ?? name}”`;
  });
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
    if (turns.get(form) === turn) form.removeAttribute("aria-busy");
  });
  turns.set(form, turn);
  form.setAttribute("aria-busy", "true");
  return turn;
}
