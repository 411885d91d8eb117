// Under Estimate: one of the agency's programmes, whose statuses a file of results then takes.

import { call, fileOf, post } from "../../../static/api.js";
import { byId, element } from "../../../static/dom.js";
import { useProgramme } from "../../../static/estimate.js";
import { warningsOf } from "../core/requests.js";
import { formParts } from "../fields.js";
import { askAll, session } from "../session.js";
import { selectOf, yearsOf } from "./programme.js";

/** @import { Answer, Programme } from "../core/types.js" */

export function offerProgrammes() {
  const { field } = formParts("estimate");
  const programmes = selectOf({ "": "None: my table has its statuses" });
  const years = selectOf({ "": "As the results say" });
  const yearField = field("year", "Year of the results", years);
  const choosing = field(
    "programme",
    "Programme",
    programmes,
    "With one, the register has the sites and their statuses. Give only ids or labels, and results.",
  );
  const advice = element(
    "p",
    { class: "hint" },
    "For the statuses that crews recorded, sign in under ",
    element("a", { href: "#register" }, "Register"),
    ".",
  );
  const forOneTable = element("div", { "data-when": "status risk" }, yearField);
  /** @type {Programme[]} */
  let own = [];

  /**
   * Each file as its year's site table with those results, and how such a table is read.
   * @param {File[]} files
   * @param {Answer} reading The options that say how to read the files as they are.
   * @param {string[] | null} typed For several tables, the year that was typed for each.
   */
  async function join(files, { sheet, sheets, site_id, status, statuses, ...reading }, typed) {
    const path = `/v1/programmes/${programmes.value}`;
    const { headers } = session;
    const results = [];
    const warnings = [];
    for (const [place, file] of files.entries()) {
      const options = {
        year: typed ? typed[place] : years.value,
        sheet: sheets?.[place] || sheet,
        site_id,
        status,
        statuses,
      };
      const response = await post(
        `${path}/results`,
        { results: [file], ...Object.fromEntries(Object.entries(options).filter(([, value]) => value)) },
        headers,
      );
      const joined = await fileOf(response);
      warnings.push(...warningsOf(response));
      results.push(
        new File(
          [joined],
          `${file.name.replace(/\.\w+$/, "")}-with-statuses${joined.name.slice(joined.name.lastIndexOf("."))}`,
        ),
      );
    }
    const design = [await fileOf(await call(`${path}/design`, { headers }))];
    return { results, reading: { ...reading, design }, warnings };
  }

  function showYears() {
    const chosen = own.find(({ id }) => id === programmes.value);
    const { value } = years;
    years.replaceChildren(years.options[0], ...yearsOf(chosen).map((year) => new Option(String(year))));
    years.value = yearsOf(chosen).includes(Number(value)) ? value : "";
    yearField.hidden = !chosen;
  }

  const use = () => useProgramme(programmes.value ? { join } : null);

  async function list() {
    const { value } = programmes;
    // With no answer, what was on offer stays.
    own = session.agency
      ? await askAll("/v1/programmes", "programmes", { mine: true, limit: 1000 }).catch(() => own)
      : [];
    const sorted = own.toSorted((a, b) => a.name.localeCompare(b.name));
    const chosen = programmes.value || value;
    programmes.replaceChildren(programmes.options[0], ...sorted.map(({ id, name }) => new Option(name, id)));
    programmes.value = own.some(({ id }) => id === chosen) ? chosen : "";
    choosing.hidden = !session.agency;
    advice.hidden = Boolean(session.agency);
    showYears();
    if (programmes.value !== chosen) use();
  }

  byId("estimate-source")?.append(advice, choosing, forOneTable);
  programmes.addEventListener("change", () => {
    showYears();
    use();
  });
  years.addEventListener("change", use);
  byId("estimate-form")?.addEventListener("reset", () => (yearField.hidden = true));
  byId("estimate-view")?.addEventListener("shown", list);
  session.addEventListener("change", list);
  choosing.hidden = true;
  yearField.hidden = true;
}
