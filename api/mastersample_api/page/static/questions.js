// The questions of the Estimate view. Each has its route, its own options and a way to show its answer.

import { refusal } from "./api.js";
import { byId, element, plural, shown, tableOf, tickedIn } from "./dom.js";
import { filesOf, valuesOf } from "./forms.js";
import { designsOfTables, hasOwnYears, sheetsOf, tables, yearsOfTables } from "./tables.js";

const limits = (found) => `${Number((100 * found.confidence).toPrecision(6))}% limits`;

function sitesWithValues({ count, surveyed }) {
  const counts = count.map((row) => row.with_value);
  const [least, most] = [Math.min(surveyed, ...counts), Math.max(0, ...counts)];
  if (least === surveyed) return plural(surveyed, "site");
  return `${least === most ? least : `${least} to ${most}`} of ${plural(surveyed, "surveyed site")}`;
}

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

function levels(role, word) {
  const good = tickedIn(byId(`${role}_good`));
  return [ticked(`${role}_levels`, `Tick the levels that count as ${word}.`), ...(good.length ? [good] : [])];
}

const variables = () => ticked("variables", "Tick the columns to estimate.");
const withMore = (id, more) => [chosen(id), ...tickedIn(byId(more))];
const classes = () => valuesOf(byId("breaks"), byId("class-labels"));
// With a table of indicators and no tick, the service takes all of the table's.
const ofStatus = async () => ({
  variables: byId("indicators").files.length ? tickedIn(byId("variables")) : variables(),
  ...statistics(),
  ...classes(),
  ...valuesOf(byId("report-title")),
  ...(await filesOf(byId("previous"))),
});
const ofYears = (results, ...ids) => ({
  results,
  ...(hasOwnYears() ? {} : { years: yearsOfTables().flat() }),
  variable: variables(),
  ...classes(),
  ...valuesOf(...["year", "statistic", ...ids].map(byId)),
});
const statistics = () => (byId("statistics").value ? { statistics: byId("statistics").value.split(" ") } : {});
const rowsOf = (rows, name) => rows.filter((row) => row.variable === name).map(({ variable, ...rest }) => rest);

// The whole population's rows in words, as the tables are wide.
function headlines(found, rows, subject, words = (row) => shown(row.estimate)) {
  const whole = rows.filter((row) => row.group === "All" && row.lower != null && row.percent == null).slice(0, 12);
  const name = (row) => [subject(row), ...found.levels.map((level) => row[level]), row.category].filter((text) => text != null).join(", ");
  const item = (row) => element("li", {}, `${name(row)}: ${words(row)} (limits ${shown(row.lower)} to ${shown(row.upper)}).`);
  return element("ul", { class: "headlines" }, ...whole.map(item));
}

const called = (statistic) => (statistic === "proportions" ? "share" : statistic);
const signed = (value) => (value > 0 ? `+${shown(value)}` : shown(value));

export const aboutText = ({ confidence, totals = "", ...facts }) =>
  [...Object.entries(facts).map(([name, text]) => `${name[0].toUpperCase()}${name.slice(1)}: ${text}.`), totals].join(" ");

export const countOf = (found) => (found.count.length ? [heading("What became of every site and row"), tableOf(found.count, "Count")] : []);

// An extent is in its unit. A total is the measurement's own, so the unit is what it was taken to be per.
function withUnit(text, row, statistic) {
  if (!row.extent_unit || ["count", "not stated"].includes(row.extent_unit)) return text;
  return statistic === "extent" ? `${text} ${row.extent_unit}` : `${text}, from values per ${row.extent_unit}`;
}

function showStatus(found, options, plot) {
  const parts = [...new Set(found.estimates.map((row) => row.variable))].flatMap((name) => {
    const rows = rowsOf(found.estimates, name);
    const holder = element("div", { class: "estimate" }, tableOf(rows, `Estimates of ${name}`));
    const words = (row) => withUnit(shown(row.estimate), row, row.statistic);
    return [heading(name), headlines(found, rows, (row) => called(row.statistic), words), plot(holder, name, { variables: [name] })];
  });
  if (found.extent) {
    parts.push(heading(`Extent of the ${options.population} population`), tableOf(found.extent, "Extent"));
  }
  return [...parts, heading("How the weights were adjusted"), tableOf(found.weights, "Weights")];
}

// The years of the change on show.
let compared = [];

function pairToCompare(results, { records }) {
  const years = yearsOfTables();
  const all = [...new Set(years.flat())].sort((a, b) => a - b);
  const filter = byId("results-where").value ? ", or empty `where`" : "";
  if (all.length < 2) throw refusal(`All the results are of ${all[0]}. Add another year's table${filter}.`, "results");
  compared = [Number(byId("from").value || all[0]), Number(byId("to").value || all.at(-1))];
  if (compared[0] === compared[1]) throw refusal("Choose two different years.", "to");
  const [first, second] = compared.map((year) => {
    const own = tables.filter((_, place) => years[place].includes(year));
    if (own.length > 1) throw refusal(`${plural(own.length, "table")} are of ${year}. Give each year once.`, "years");
    return tables.indexOf(own[0]);
  });
  const isWhole = years.every((own) => own.length === 1);
  const places = [...new Set([first, second])];
  return {
    first: [results[first]],
    ...(first === second ? {} : { second: [results[second]] }),
    ...(isWhole ? {} : { years: compared }),
    ...(sheetsOf(tables).sheets ? { sheets: places.map((place) => tables[place].sheet) } : {}),
    ...(records?.length > 1 && records.length === tables.length ? { records: places.map((place) => records[place]) } : {}),
  };
}

export const QUESTIONS = {
  status: {
    path: "/v1/estimates",
    query: "?as_report=true",
    options: async (results) => ({ results, ...(await ofStatus()) }),
    title: (found) => `Estimates from ${sitesWithValues(found)}, with ${limits(found)}`,
    show: showStatus,
    example: { files: ["results.csv"], ticks: ["cover", "condition"], values: { by: "block" } },
  },
  change: {
    path: "/v1/change",
    options: (results, common) => ({ ...pairToCompare(results, common), variables: variables(), ...classes(), ...valuesOf(...["year", "statistic", "revisits"].map(byId)) }),
    title: (found) => `Change from ${compared.join(" to ")}, with ${limits(found)}`,
    show: (found, options) => options.variables.flatMap((name) => {
      const rows = rowsOf(found.change, name);
      const words = (row) => withUnit(`from ${shown(row.first)} to ${shown(row.second)}, a change of ${signed(row.estimate)}`, row, options.statistic);
      const subject = (row) => called(options.statistic) ?? (row.category == null ? "mean" : "share");
      return [heading(name), headlines(found, rows, subject, words), tableOf(rows, `Change in ${name}`)];
    }),
    example: { files: ["results.csv", "results-2031.csv"], ticks: ["cover", "condition"], values: { by: "block" } },
  },
  trend: {
    path: "/v1/trend",
    options: (results) => ofYears(results, "trend-method"),
    title: (found, options) => `Trend in ${options.variable.join(", ")}, with ${limits(found)}`,
    show: (found, options, plot) => options.variable.flatMap((name) => {
      const words = (row) => withUnit(`${signed(row.estimate)} a year`, row, options.statistic);
      const rows = rowsOf(found.trend, name);
      return [
        heading(name),
        headlines(found, rows, (row) => called(options.statistic) ?? (row.category == null ? "mean" : "share"), words),
        plot(element("div"), name, { variable: name }),
        tableOf(rows, "Trend"),
        heading(`Each year's estimate of ${name}`),
        tableOf(rowsOf(found.yearly, name), "Yearly estimates"),
      ];
    }),
    example: { files: ["yearly.csv"], ticks: ["cover"], values: { by: "block" } },
  },
  moving: {
    path: "/v1/moving",
    options: (results) => ofYears(results, "window"),
    title: (found, options) => `Windows of ${plural(options.window ?? 5, "year")}, with ${limits(found)}`,
    show: (found, options, plot) => options.variable.flatMap((name) => [
      heading(name),
      plot(element("div"), name, { variable: name }),
      tableOf(rowsOf(found.moving, name), `Moving estimates of ${name}`),
    ]),
    example: { files: ["yearly.csv"], ticks: ["cover"] },
  },
  risk: {
    path: "/v1/risk",
    options: (results) => ({
      results,
      response: withMore("response", "more_responses"),
      response_levels: levels("response", "poor"),
      stressors: withMore("stressors", "more_stressors"),
      stressor_levels: levels("stressor", "stressed"),
    }),
    title: (found, options) => `Risk to ${options.response.join(", ")} from ${options.stressors.join(", ")}, with ${limits(found)}`,
    show: (found, options) => [
      ...options.response.flatMap((name) => options.stressors.flatMap((cause) => {
        const rows = found.risk.filter((row) => row.response === name && row.stressor === cause);
        return [
          heading(`${name} and ${cause}`),
          headlines(found, rows, (row) => (row.measure === "difference" ? "risk difference" : `${row.measure} risk`)),
          tableOf(rows.map(({ response, stressor, ...rest }) => rest), `Risk to ${name} from ${cause}`),
        ];
      })),
      element("p", { class: "hint" }, "Relative risk is the share that is poor where stressed, over the share where not: 1 is no effect. " +
        "Attributable risk is the part of the poor extent that would go with the stressor, if it is the cause."),
    ],
    example: { files: ["results.csv"], ticks: ["poor", "heavy"], values: { response: "condition", stressors: "browse" } },
  },
  accuracy: {
    path: "/v1/accuracy",
    options: (results) => ({ results, mapped: chosen("mapped"), reference: chosen("reference"), ...valuesOf(byId("matrix-values")) }),
    title: (found, options) => `Accuracy of ${options.mapped} against ${options.reference}, with ${limits(found)}`,
    show: (found) => [
      headlines(found, found.accuracy.filter((row) => row.statistic === "overall").map(({ category, ...rest }) => rest), () => "overall accuracy"),
      tableOf(found.accuracy, "Accuracy"),
      element("p", { class: "hint" }, "User's accuracy is the share of a mapped class that truly is that class. " +
        "Producer's accuracy is the share of a true class that is mapped as it."),
      heading("Error matrix: mapped classes in rows, and true ones in columns"),
      tableOf(found.matrix, "Error matrix"),
    ],
    example: { files: ["labelled.csv"], values: { mapped: "stratum", reference: "reference" } },
  },
  combine: {
    path: "/v1/combine",
    query: "?as_report=true",
    async options(results) {
      if (results.length < 2) throw refusal("Add another programme's table.", "results");
      return { results, design: designsOfTables(), ...(await ofStatus()) };
    },
    title: (found) => `Estimates from ${sitesWithValues(found)} of ${plural(tables.length, "programme")}, with ${limits(found)}`,
    show: showStatus,
    example: { files: ["park.csv", "north.csv"], designs: ["park.design.json", "north.design.json"], ticks: ["cover"] },
  },
};
