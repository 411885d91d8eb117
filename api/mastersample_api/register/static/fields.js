// Fields and forms in the shape that `attempt` needs to show a refusal beside its cause.

import { element } from "../../static/dom.js";
import { attempt } from "../../static/forms.js";

// The ids of a part of the page start with its `prefix`.
export function formParts(prefix) {
  function field(name, label, input, hint = "") {
    const id = `${prefix}-${name}`;
    Object.assign(input, { id, name }).setAttribute("aria-describedby", `${id}-hint ${id}-error`);
    return element(
      "div",
      { class: "field", "data-field": name },
      element("label", { for: id }, label),
      input,
      element("p", { class: "hint", id: `${id}-hint` }, hint),
      element("p", { class: "error", id: `${id}-error`, role: "alert" }),
    );
  }

  // `work` gets the button that was pressed.
  function form(name, doing, work, ...children) {
    const node = element(
      "form",
      { id: `${prefix}-${name}`, novalidate: true },
      ...children,
      element("p", { class: "status", role: "status" }),
      element("p", { class: "error", "data-general": true, role: "alert" }),
    );
    node.addEventListener("submit", (event) => {
      event.preventDefault();
      attempt(node, doing, () => work(event.submitter));
    });
    return node;
  }

  const button = (name, text, attributes = {}) => element("button", { type: "button", id: `${prefix}-${name}`, ...attributes }, text);

  return { field, form, button };
}

// A view for the address #name, with controls at its side. Its link in the header is the register's.
export function newView(name, side, output) {
  const parts = [element("div", { class: "side" }, ...side), element("div", { class: "output" }, ...output)];
  const view = element("div", { class: "view register", id: `${name}-view`, hidden: true }, ...parts);
  view.addEventListener("shown", () => (document.querySelector("nav a[href='#register']").ariaCurrent = "page"));
  return document.querySelector("main").appendChild(view);
}

// Years as the register writes them: 2026-2028, 2031.
export function spans(years) {
  const runs = [];
  for (const year of years) {
    if (runs.at(-1)?.[1] === year - 1) runs.at(-1)[1] = year;
    else runs.push([year, year]);
  }
  return runs.map(([first, last]) => (first === last ? first : `${first}-${last}`)).join(", ");
}

const AT_A_TIME = 50;

// Fill a list with a node for each item, a screenful at a time.
export function showItems(list, items, nodeOf) {
  const rows = (start) => {
    const left = items.length - start - AT_A_TIME;
    const onclick = () => list.lastChild.replaceWith(...rows(start + AT_A_TIME));
    const more = element("button", { type: "button", onclick }, `Show more (${left.toLocaleString("en")} left)`);
    return [...items.slice(start, start + AT_A_TIME).map(nodeOf), ...(left > 0 ? [more] : [])].map((node) => element("li", {}, node));
  };
  list.replaceChildren(...rows(0));
}
