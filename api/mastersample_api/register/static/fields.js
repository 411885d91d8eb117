// Fields and forms in the shape that `page.attempt` needs to show a refusal beside its cause.

export function formParts(page) {
  const { element } = page;

  function field(name, label, input, hint = "") {
    const id = `register-${name}`;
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

  function form(id, doing, work, ...children) {
    const node = element(
      "form",
      { id, novalidate: true },
      ...children,
      element("p", { class: "status", role: "status" }),
      element("p", { class: "error", "data-general": true, role: "alert" }),
    );
    node.addEventListener("submit", (event) => {
      event.preventDefault();
      page.attempt(node, doing, work);
    });
    return node;
  }

  return { field, form };
}
