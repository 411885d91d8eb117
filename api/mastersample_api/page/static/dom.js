// Building the page. Users' text only ever goes in as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.replace(/^on/, ""), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.filter((child) => child != null));
  return node;
}

export const plural = (count, word) => `${count.toLocaleString("en")} ${word}${count === 1 ? "" : "s"}`;

// Coordinates and numbers that name something are copied, and so have no separators.
const UNGROUPED = /^[xy]$|_[xy]$|seq|order|id$|label|number|key/i;

// Short enough to read. Downloads have every digit.
export function shown(value, column = "") {
  if (value == null) return "";
  if (typeof value === "object") return JSON.stringify(value);
  if (typeof value === "number" && Math.abs(value) >= 1e4 && !UNGROUPED.test(column)) return Math.round(value).toLocaleString("en");
  if (typeof value !== "number" || Number.isInteger(value)) return String(value);
  if (column === "lon" || column === "lat") return value.toFixed(6);
  if (column === "p_value" && value < 1e-4) return "< 0.0001";
  return Math.abs(value) >= 1000 ? value.toFixed(1) : String(Number(value.toPrecision(4)));
}

const ROWS_AT_A_TIME = 200;

// A table of the columns that have a value in some row. `cell` may give a node for a cell.
export function showTable(holder, rows, cell = () => null) {
  const names = Object.keys(rows[0] ?? {}).filter((name) => rows.some((row) => row[name] != null));
  // A phone has room for an estimate and its limits only without these.
  const isMinor = (name) => names.includes("lower") && (/^(n|n_.*|std_error|first|second|p_value)$/.test(name) || rows.every((row) => row[name] === "All"));
  const kinds = names.map((name) => [rows.some((row) => typeof row[name] === "number") && "number", isMinor(name) && "minor"].filter(Boolean).join(" "));
  const head = names.map((name, i) => element("th", { scope: "col", class: kinds[i] }, name));
  const body = element("tbody");
  const more = element("button", { type: "button", class: "quiet", onclick: addRows });

  function addRows() {
    for (const row of rows.slice(body.rows.length, body.rows.length + ROWS_AT_A_TIME)) {
      const cells = names.map((name) => cell(row, name) ?? shown(row[name], name));
      body.append(element("tr", {}, ...cells.map((each, i) => element("td", { class: kinds[i] }, each))));
    }
    more.hidden = body.rows.length === rows.length;
    more.textContent = `Show more (${(rows.length - body.rows.length).toLocaleString("en")} left)`;
  }

  addRows();
  holder.replaceChildren(element("table", {}, element("thead", {}, element("tr", {}, ...head)), body), more);
}

// A table that scrolls sideways by itself, and that the keyboard can reach.
export function tableOf(rows, label) {
  const holder = element("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": label });
  showTable(holder, rows);
  return holder;
}

export const tickedIn = (holder) => [...holder.querySelectorAll(":checked")].map((box) => box.value);

// Ticks outlast a change of table, as next year's has the same columns.
export function setTicks(holder, names) {
  if (holder.children.length) holder.ticked = tickedIn(holder);
  const box = (name) => element("input", { type: "checkbox", value: name, checked: Boolean(holder.ticked?.includes(name)) });
  holder.replaceChildren(...names.map((name) => element("label", {}, box(name), " ", name)));
}

// On a narrow screen, an answer is below its form.
export function goTo(heading) {
  heading.focus({ preventScroll: true });
  heading.scrollIntoView({ block: "start" });
}

export function showList(list, texts) {
  list.replaceChildren(...texts.map((text) => element("li", {}, text)));
}

// Replace the choices after the first, keeping the one that is chosen if it is still there.
export function setChoices(select, names) {
  const chosen = select.value;
  select.replaceChildren(select.options[0], ...names.map((name) => new Option(name, name)));
  select.value = names.includes(chosen) ? chosen : select.options[0].value;
}

// Show the parts whose data-when names a true condition, or several of which one is true.
export function showWhen(holder, conditions) {
  for (const part of holder.querySelectorAll("[data-when]")) {
    part.hidden = !part.dataset.when.split(" ").some((name) => conditions[name]);
  }
}

export function saveFile(file) {
  const link = element("a", { href: URL.createObjectURL(file), download: file.name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export function setFiles(input, files) {
  const transfer = new DataTransfer();
  for (const file of files) transfer.items.add(file);
  input.files = transfer.files;
  for (const button of document.querySelectorAll("[data-clears]")) {
    button.hidden = !byId(button.dataset.clears).files.length;
  }
}

async function copy(button) {
  const source = byId(button.dataset.copies);
  if (source.select) source.select();
  else getSelection().selectAllChildren(source);
  try {
    await navigator.clipboard.writeText(source.value ?? source.textContent);
  } catch {
    // The clipboard API needs HTTPS or localhost.
    if (!document.execCommand("copy")) return;
  }
  button.classList.add("done");
  setTimeout(() => button.classList.remove("done"), 1500);
}

export function wireButtons() {
  for (const button of document.querySelectorAll("[data-copies]")) {
    button.addEventListener("click", () => copy(button));
  }
  for (const button of document.querySelectorAll("[data-clears]")) {
    const input = byId(button.dataset.clears);
    button.hidden = true;
    input.addEventListener("change", () => (button.hidden = !input.files.length));
    button.addEventListener("click", () => {
      input.value = "";
      input.focus();
      input.dispatchEvent(new Event("change", { bubbles: true }));
    });
  }
}
