// Publishing the sample on show, as a new programme or as a revision of one.

import { formParts } from "./fields.js";
import { session } from "./session.js";

const VISIBILITIES = {
  "": "Choose…",
  public: "Anyone",
  agencies: "Agencies that are signed in",
  private: "Only my agency",
};

export function publishingForm(page, published) {
  const { element } = page;
  const { field, form } = formParts("register");
  const text = (placeholder) => element("input", { type: "text", placeholder });
  const choices = Object.entries(VISIBILITIES).map(([value, label]) => new Option(label, value));
  const outcome = element("p", { id: "register-published", role: "status" });
  const revise = element("button", { type: "button", id: "register-revise", hidden: true }, "Revise that programme");
  let namesake = null;

  async function send(path) {
    [outcome.textContent, revise.hidden] = ["", true];
    const details = Object.fromEntries(new FormData(fields));
    const blank = Object.keys(details).find((name) => !details[name].trim());
    if (blank) throw { field: blank, message: "Fill this in." };
    try {
      const answer = await page.post(path, { ...details, design: [await page.designFile()] }, session.headers);
      const { name, id, revision } = await answer.json();
      outcome.textContent = `${name} is published, at revision ${revision}. Its id is ${id}.`;
    } catch (error) {
      namesake = error.status === 409 && error.field === "name" && error.message.match(/\b[0-9a-f]{16}\b/g)?.at(-1);
      revise.hidden = !namesake;
      throw error;
    }
    await published();
  }

  const fields = form(
    "publishing",
    "Publishing…",
    () => send("/v1/programmes"),
    field("name", "Programme's name", text("Park birds")),
    field("contact", "Contact", text("birds@example.org")),
    field("measures", "What it measures", text("birds, vegetation"), "With commas between."),
    field("years", "Years", text("2026-2035"), "Or 2026, 2031; or 2026-2046/5 for every fifth year."),
    field("visibility", "Who sees it", element("select", {}, ...choices), "They also see its design file: the frame, the sites and their attributes."),
    element("p", { class: "row" }, element("button", { class: "main", id: "register-publish" }, "Publish"), revise),
    outcome,
  );
  revise.addEventListener("click", () => page.attempt(fields, "Publishing…", () => send(`/v1/programmes/${namesake}/revisions`)));
  fields.elements.namedItem("name").addEventListener("input", () => (revise.hidden = true));

  const advice = element("p", { class: "hint" }, "Sign in to publish.");
  const node = element("details", {}, element("summary", {}, "Publish this sample as a programme"), advice, fields);

  function forget() {
    [outcome.textContent, revise.hidden] = ["", true];
  }

  function reset() {
    forget();
    fields.reset();
    [advice.hidden, fields.hidden] = [Boolean(session.agency), !session.agency];
  }

  page.addEventListener("sample", forget);
  session.addEventListener("change", reset);
  reset();
  return node;
}
