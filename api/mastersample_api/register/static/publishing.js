// Publishing the sample on show, as a new programme or as a revision of one.

import { warningsOf } from "./core/requests.js";
import { formParts } from "./fields.js";
import { session } from "./session.js";
import { revise as sendRevision, selectOf, VISIBILITIES } from "./views/programme.js";

export function publishingForm(page, published) {
  const { element } = page;
  const { field, form } = formParts("register");
  const text = (placeholder) => element("input", { type: "text", placeholder });
  const warnings = element("ul", { id: "register-warnings", class: "warnings" });
  const outcome = element("p", { id: "register-published", role: "status" });
  const revise = element("button", { type: "button", id: "register-revise", hidden: true }, "Revise that programme");
  let namesake = null;

  async function publish(programme) {
    const response = await page.post("/v1/programmes", programme, session.headers);
    return { ...(await response.json()), warnings: warningsOf(response) };
  }

  async function send(how) {
    forget();
    const details = Object.fromEntries(new FormData(fields));
    const blank = Object.keys(details).find((name) => !details[name].trim());
    if (blank) throw { field: blank, message: "Fill this in." };
    let answer;
    try {
      answer = await how({ ...details, design: [await page.designFile()] });
    } catch (error) {
      namesake = error.status === 409 && error.field === "name" && error.message.match(/\b[0-9a-f]{16}\b/g)?.at(-1);
      revise.hidden = !namesake;
      throw error;
    }
    if (!answer) return;
    outcome.textContent = `${answer.name} is published, at revision ${answer.revision}. Its id is ${answer.id}.`;
    warnings.append(...answer.warnings.map((text) => element("li", {}, text)));
    await published(answer.id);
  }

  const fields = form(
    "publishing",
    "Publishing…",
    () => send(publish),
    field("name", "Programme's name", text("Park birds")),
    field("contact", "Contact", text("birds@example.org")),
    field("measures", "What it measures", text("birds, vegetation"), "With commas between."),
    field("years", "Years", text("2026-2035"), "Or 2026, 2031; or 2026-2046/5 for every fifth year."),
    field("visibility", "Who sees it", selectOf({ "": "Choose…", ...VISIBILITIES }), "They also see its design file: the frame, the sites and their attributes."),
    element("p", { class: "row" }, element("button", { class: "main", id: "register-publish" }, "Publish"), revise),
    outcome,
    warnings,
  );
  revise.addEventListener("click", () => page.attempt(fields, "Publishing…", () => send((changes) => sendRevision(namesake, changes))));
  fields.elements.namedItem("name").addEventListener("input", () => (revise.hidden = true));

  const advice = element("p", { class: "hint" }, "Sign in to publish.");
  const node = element("details", {}, element("summary", {}, "Publish this sample as a programme"), advice, fields);

  function forget() {
    warnings.replaceChildren();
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
