// What an agency does with one of its own programmes: download from it, revise it and withdraw it.

import { call, chosenFiles, fileOf, post } from "../../../static/api.js";
import { element, saveFile, showList } from "../../../static/dom.js";
import { failure, warningsOf } from "../core/requests.js";
import { changesInWords } from "../core/revisions.js";
import { formParts, spans } from "../fields.js";
import { askAll, session } from "../session.js";

/** @import { Answer, Failure, Programme } from "../core/types.js" */

export const VISIBILITIES = { public: "Anyone", agencies: "Agencies that are signed in", private: "Only my agency" };
const FORMATS = {
  xlsx: "Excel workbook",
  csv: "CSV table",
  xlsform: "Form for ODK, Kobo or Survey123",
  gpkg: "GeoPackage",
  gpx: "GPX, for a GPS unit",
};

/** @param {Record<string, string>} choices */
export const selectOf = (choices) =>
  element("select", {}, ...Object.entries(choices).map(([value, text]) => new Option(text, value)));

/**
 * A programme's years, and those between two of its occasions, for a late visit.
 * @param {Programme | undefined} programme
 */
export function yearsOf(programme) {
  const years = programme?.years ?? [];
  return Array.from({ length: years.length && years[years.length - 1] - years[0] + 1 }, (_, place) => years[0] + place);
}

/**
 * Save one of a programme's files, and return the register's warnings.
 * @param {string} path
 */
async function download(path) {
  const response = await call(`/v1/programmes/${path}`, { headers: session.headers });
  saveFile(await fileOf(response));
  return warningsOf(response);
}

/**
 * A form that downloads a year's table.
 * @param {string} prefix
 * @param {() => {programme?: string, year?: number}} chosen
 * @param {Node[]} more Fields to put first.
 */
export function yearDownloads(prefix, chosen, ...more) {
  const { field, form, button } = formParts(prefix);
  const format = selectOf(FORMATS);
  const warnings = element("ul", { class: "warnings" });
  async function save() {
    const { programme, year } = chosen();
    showList(warnings, await download(`${programme}/status?year=${year}&format=${format.value}`));
  }
  const row = element(
    "div",
    { class: "downloads" },
    ...more,
    field("format", "Format", format),
    button("table", "Download the year's table", { type: "submit" }),
  );
  const hint = element(
    "p",
    { class: "hint" },
    "It has the statuses that have reached the register. For estimates, choose the programme under ",
    element("a", { href: "#estimate" }, "Estimate"),
    ".",
  );
  return form("exporting", "", save, row, warnings, hint);
}

/**
 * Send a revision, once its user has seen what it does to the sites. Resolves to null if they decline.
 * @param {string} id
 * @param {Record<string, unknown>} changes They may have a `design` file.
 * @returns {Promise<Answer | null>}
 */
export async function revise(id, changes) {
  /** @param {Answer[]} features */
  const sitesOf = (features) => features.map((feature) => feature.properties);
  if (changes.design) {
    const before = await askAll(`/v1/programmes/${id}/sites`, "features", { limit: 10_000 });
    const after = await (await post("/v1/samples/replay", { design: changes.design })).json();
    const words = changesInWords(sitesOf(before), sitesOf(after.features));
    if (words && !confirm(`${words} Revise the programme?`)) return null;
  }
  const send = (more = {}) => post(`/v1/programmes/${id}/revisions`, { ...changes, ...more }, session.headers);
  const response = await send().catch((/** @type {Failure} */ error) => {
    if (error.field !== "drop_sites") throw error;
    const [cause] = error.message.split(/(?<=\.) /);
    if (confirm(`${cause} Drop them all the same, as after a change of boundary?`)) return send({ drop_sites: true });
    throw failure(
      `${cause} The register may have added reserves. Download its design file under Register, and start from that.`,
    );
  });
  return { ...(await response.json()), warnings: warningsOf(response) };
}

/**
 * The part of a programme's card that only its agency sees.
 * @param {Programme & Answer} programme
 * @param {(revised: Answer, said: string) => void} changed
 */
export function ownersPart(programme, changed) {
  const prefix = `own-${programme.id}`;
  const { field, form, button } = formParts(prefix);
  const text = (value = "") => element("input", { type: "text", value });
  const year = selectOf(Object.fromEntries(yearsOf(programme).map((each) => [each, String(each)])));
  year.value = yearsOf(programme).findLast((each) => each <= new Date().getFullYear()) ?? programme.years[0];
  const design = element("input", { type: "file" });
  const visibility = Object.assign(selectOf(VISIBILITIES), { value: programme.visibility });

  /** @param {HTMLElement} pressed */
  async function send(pressed) {
    if (pressed === withdraw) {
      if (
        !confirm(
          `Withdraw ${programme.name}? Other agencies will no longer see it or its sites. Its records are kept, and a revision can open it again.`,
        )
      )
        return;
      const withdrawn = await revise(programme.id, { visibility: "private", note: "Withdrawn." });
      return withdrawn && changed(withdrawn, `${programme.name} is withdrawn.`);
    }
    const { design: _, ...details } = Object.fromEntries(new FormData(revising));
    const blank = Object.keys(details).find((name) => name !== "note" && !String(details[name]).trim());
    if (blank) throw failure("Fill this in.", { field: blank });
    const revised = await revise(programme.id, {
      ...details,
      ...(design.files.length ? { design: await chosenFiles(design) } : {}),
    });
    if (!revised) return;
    const said =
      revised.revision === programme.revision
        ? "Nothing has changed."
        : `${revised.name} is at revision ${revised.revision}.`;
    changed(revised, [said, ...revised.warnings].join(" "));
  }

  const withdraw = button("withdraw", "Withdraw", { type: "submit", hidden: programme.visibility === "private" });
  const revising = form(
    "revising",
    "Revising…",
    send,
    field(
      "design",
      "New design file",
      design,
      "Optional. Start from the register's copy, as it may have added reserves.",
    ),
    field("name", "Name", text(programme.name)),
    field("contact", "Contact", text(programme.contact)),
    field("measures", "What it measures", text(programme.measures.join(", "))),
    field("years", "Years", text(spans(programme.years))),
    field("visibility", "Who sees it", visibility),
    field("note", "Why it changes", text()),
    element("p", { class: "row" }, button("revise", "Revise", { type: "submit", class: "main" }), withdraw),
  );
  const saving = form(
    "saving",
    "",
    () => download(`${programme.id}/design`),
    button("get-design", "Download design file", { type: "submit" }),
  );
  const table = yearDownloads(
    prefix,
    () => ({ programme: programme.id, year: year.value }),
    field("year", "Year", year),
  );
  return [
    element("details", {}, element("summary", {}, "Download"), table, saving),
    element("details", {}, element("summary", {}, "Revise or withdraw"), revising),
  ];
}
