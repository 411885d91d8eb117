// The list of several site tables: each one's year or design file.

import { chosenFiles, refusal } from "./api.js";
import { byId, element } from "./dom.js";
import { numberIn } from "./forms.js";

// Each has a `file`, the `years` that its own column gives, a typed `year` and `sheet`, and a `design` file.
export const tables = [];

// A name with several years in it, such as a plan's, does not say which is the table's.
function yearIn(name) {
  const years = new Set(name.match(/(?<!\d)(?:19|20)\d\d(?!\d)/g));
  return years.size === 1 ? [...years][0] : "";
}

// A file that has been saved again takes the place of its old self.
export function addTables(files) {
  for (const file of files) {
    const old = tables.filter((table) => table.file.name === file.name && table.file.lastModified !== file.lastModified && table.isStale);
    for (const table of old) Object.assign(table, { file, isStale: false });
    if (!old.length) tables.push({ file, year: yearIn(file.name), sheet: "" });
  }
}

// The tables as they are on the disk now.
export const filesOfTables = () => Promise.all(tables.map(async (table) => {
  try {
    return (await chosenFiles({ files: [table.file], name: "results" }))[0];
  } catch (error) {
    table.isStale = true;
    throw error;
  }
}));

export const sheetsOf = (some) => (some.some((table) => table.sheet) ? { sheets: some.map((table) => table.sheet) } : {});

export const hasOwnYears = () => tables.every((table) => table.years);

// Each table's years: from their columns if all have them, and otherwise as typed.
export function yearsOfTables() {
  if (hasOwnYears()) return tables.map((table) => table.years);
  return tables.map(({ file, year, years }) => {
    if (years?.length > 1) throw refusal(`${file.name} has several years, so give the other tables a column of years too.`, "years");
    const given = years?.[0] ?? numberIn(year);
    if (typeof given !== "number") throw refusal(`Type the year of ${file.name}, or name its column of years with \`year\`.`, "years");
    if (given < 1000 && tables.some((table) => (table.years?.[0] ?? table.year) > 1000)) throw refusal(`Type the year of ${file.name} in full, and not as ${given}.`, "years");
    return [given];
  });
}

export function designsOfTables() {
  const bare = tables.find((table) => !table.design);
  if (bare) throw refusal(`Choose the design file of ${bare.file.name}.`, "design");
  return tables.map((table) => table.design);
}

function yearOf(table) {
  const { years, year, file } = table;
  if (years) return element("span", {}, years.length > 1 ? `${years[0]} to ${years.at(-1)}` : String(years[0]));
  const oninput = (event) => (table.year = event.target.value);
  return element("input", { type: "text", inputmode: "numeric", value: year, placeholder: "Year", "aria-label": `Year of ${file.name}`, oninput });
}

function sheetOf(table, changed) {
  if (!/\.(xlsx?|xlsm|ods|gpkg)$/i.test(table.file.name)) return null;
  function onchange(event) {
    table.sheet = event.target.value.trim();
    table.year = yearIn(table.sheet) || table.year;
    changed();
  }
  return element("input", { type: "text", value: table.sheet, placeholder: "Sheet", "aria-label": `Sheet of ${table.file.name}`, onchange });
}

function designOf(table) {
  const input = element("input", { type: "file", name: "design", "aria-label": `Design file of ${table.file.name}` });
  const transfer = new DataTransfer();
  if (table.design) transfer.items.add(table.design);
  input.files = transfer.files;
  input.addEventListener("change", () => ([table.design] = input.files));
  return input;
}

// Messages count the tables from 1, so the rows do. `changed` follows a removal.
export function showTables(changed) {
  function row(table, place, ...inputs) {
    function onclick() {
      tables.splice(tables.indexOf(table), 1);
      changed();
    }
    const remove = element("button", { type: "button", class: "quiet", "aria-label": `Remove ${table.file.name}`, onclick }, "Remove");
    return element("div", {}, element("span", {}, `${place + 1}. ${table.file.name}`), ...inputs, remove);
  }
  byId("table-years").replaceChildren(...tables.map((table, place) => row(table, place, sheetOf(table, changed), yearOf(table))));
  byId("table-designs").replaceChildren(...tables.map((table, place) => row(table, place, designOf(table))));
}

export async function takeChosenTables() {
  const input = byId("tables");
  try {
    await chosenFiles(input);
    addTables([...input.files]);
  } finally {
    input.value = "";
  }
}
