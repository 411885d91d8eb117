// The questions of the Estimate view. Each has its route, its own options and a way to show its answer.

import { refusal } from "./api.js";
import { byId, element, plural, shown, tableOf, tickedIn } from "./dom.js";
import { valuesOf } from "./forms.js";
import { designsOfTables, hasOwnYears, tables, yearsOfTables } from "./tables.js";

const limits = (found) => `${Number((100 * found.confidence).toPrecision(6))}% limits`;
const heading = (text) => element("h3", {}, text);

function ticked(id, remedy) {
  const names = tickedIn(byId(id));
  if (!names.length) throw refusal(remedy, id);
  return names;
}

function chosen(id) {
  if (!byId(id).value) throw refusal("Choose a column.", id);
  return byId(id).value;
}

const variables = () => ticked("variables", "Tick the columns to estimate.");
const statistics = () => (byId("statistics").value ? { statistics: byId("statistics").value.split(" ") } : {});
const rowsOf = (rows, name) => rows.filter((row) => row.variable === name).map(({ variable, ...rest }) => rest);

// The whole population's rows in words, as the tables are wide.
function headlines(rows, subject, words = (row) => shown(row.estimate)) {
  const whole = rows.filter((row) => row.group === "All" && row.lower != null && row.percent == null).slice(0, 12);
  const name = (row) => (row.category == null ? subject(row) : `${subject(row)}, ${row.category}`);
  const item = (row) => element("li", {}, `${name(row)}: ${words(row)} (limits ${shown(row.lower)} to ${shown(row.upper)}).`);
  return element("ul", { class: "headlines" }, ...whole.map(item));
}

const called = (statistic) => (statistic === "proportions" ? "share" : statistic);
const signed = (value) => (value > 0 ? `+${shown(value)}` : shown(value));

function showStatus(found, options, plot) {
  const parts = options.variables.flatMap((name) => {
    const rows = rowsOf(found.estimates, name);
    const holder = element("div", { class: "estimate" }, tableOf(rows, `Estimates of ${name}`));
    const words = (row) => [shown(row.estimate), row.extent_unit && row.statistic === "extent" ? row.extent_unit : ""].join(" ").trim();
    return [heading(name), headlines(rows, (row) => called(row.statistic), words), plot(holder, name, { variables: [name] })];
  });
  if (found.extent) {
    parts.push(heading(`Extent of the ${options.population} population`), tableOf(found.extent, "Extent"));
  }
  return [...parts, heading("How the weights were adjusted"), tableOf(found.weights, "Weights")];
}

// The years of the change on show.
let compared = [];

function pairToCompare() {
  const years = yearsOfTables();
  const all = [...new Set(years.flat())].sort((a, b) => a - b);
  const filter = byId("results-where").value ? ", or empty `where`" : "";
  if (all.length < 2) throw refusal(`All the results are of ${all[0]}. Add another year's table${filter}.`, "results");
  compared = [Number(byId("from").value || all[0]), Number(byId("to").value || all.at(-1))];
  if (compared[0] === compared[1]) throw refusal("Choose two different years.", "to");
  const [first, second] = compared.map((year) => {
    const own = tables.filter((_, place) => years[place].includes(year));
    if (own.length > 1) throw refusal(`${plural(own.length, "table")} are of ${year}. Give each year once.`, "years");
    return [own[0].file];
  });
  const isWhole = years.every((own) => own.length === 1);
  return { first, ...(first[0] === second[0] ? {} : { second }), ...(isWhole ? {} : { years: compared }) };
}

export const QUESTIONS = {
  status: {
    path: "/v1/estimates",
    query: "?as_report=true",
    options: (results) => ({ results, variables: variables(), ...statistics() }),
    title: (found) => `Estimates from ${plural(found.surveyed, "site")}, with ${limits(found)}`,
    show: showStatus,
    example: { files: ["results.csv"], ticks: ["cover", "condition"], values: { by: "block" } },
  },
  change: {
    path: "/v1/change",
    options: () => ({ ...pairToCompare(), variables: variables(), ...valuesOf(...["year", "statistic", "revisits"].map(byId)) }),
    title: (found) => `Change from ${compared.join(" to ")}, with ${limits(found)}`,
    show: (found, options) => options.variables.flatMap((name) => {
      const rows = rowsOf(found.change, name);
      const words = (row) => `from ${shown(row.first)} to ${shown(row.second)}, a change of ${signed(row.estimate)}`;
      const subject = (row) => options.statistic ?? (row.category == null ? "mean" : "share");
      return [heading(name), headlines(rows, subject, words), tableOf(rows, `Change in ${name}`)];
    }),
    example: { files: ["results.csv", "results-2031.csv"], ticks: ["cover", "condition"], values: { by: "block" } },
  },
  trend: {
    path: "/v1/trend",
    options: (results) => ({
      results,
      ...(hasOwnYears() ? {} : { years: yearsOfTables().flat() }),
      variable: chosen("variable"),
      ...valuesOf(...["year", "statistic", "trend-method"].map(byId)),
    }),
    title: (found, options) => `Trend in ${options.variable}, with ${limits(found)}`,
    show: (found, options, plot) => [
      headlines(found.trend, () => called(found.statistic), (row) => `${signed(row.estimate)} a year`),
      plot(element("div"), options.variable),
      tableOf(found.trend, "Trend"),
      heading("Each year's estimate"),
      tableOf(found.yearly, "Yearly estimates"),
    ],
    example: { files: ["yearly.csv"], values: { variable: "cover", by: "block" } },
  },
  risk: {
    path: "/v1/risk",
    options: (results) => ({
      results,
      response: chosen("response"),
      response_levels: [ticked("response_levels", "Tick the levels that count as poor.")],
      stressors: [chosen("stressors")],
      stressor_levels: [ticked("stressor_levels", "Tick the levels that count as stressed.")],
    }),
    title: (found, options) => `Risk to ${options.response} from ${options.stressors[0]}, with ${limits(found)}`,
    show: (found) => [
      headlines(found.risk, (row) => (row.measure === "difference" ? "risk difference" : `${row.measure} risk`)),
      tableOf(found.risk.map(({ response, stressor, ...rest }) => rest), "Risk"),
      element("p", { class: "hint" }, "Relative risk is the share that is poor where stressed, over the share where not: 1 is no effect. " +
        "Attributable risk is the part of the poor extent that would go with the stressor, if it is the cause."),
    ],
    example: { files: ["results.csv"], ticks: ["poor", "heavy"], values: { response: "condition", stressors: "browse" } },
  },
  combine: {
    path: "/v1/combine",
    query: "?as_report=true",
    options(results) {
      if (results.length < 2) throw refusal("Add another programme's table.", "results");
      return { results, design: designsOfTables(), variables: variables(), ...statistics() };
    },
    title: (found) => `Estimates from ${plural(found.surveyed, "site")} of ${plural(tables.length, "programme")}, with ${limits(found)}`,
    show: showStatus,
    example: { files: ["park.csv", "north.csv"], designs: ["park.design.json", "north.design.json"], ticks: ["cover"] },
  },
};
