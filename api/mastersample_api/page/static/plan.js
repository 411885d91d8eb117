// The Plan view: the sites for a margin of error, and the power of revisit plans.

import { exampleFile, post, refusal } from "./api.js";
import { drawPlan } from "./draw.js";
import { byId, element, goTo, plural, setFiles, shown, showTable, showWhen, tableOf } from "./dom.js";
import { attempt, clearErrors, filesOf, numbersIn, onDownload, onSubmit, showWarnings, valuesOf } from "./forms.js";
import { plotOf, replaceOutput } from "./plots.js";
import { screenOf } from "./views/screen.js";

const form = byId("plan-form");
const POWER = "/v1/plan/power";
const COMPARE = "/v1/plan/compare";
const USUAL_PLANS = [["[1-0]", 20], ["[1-0, (1-4)^5]", 10], ["[1-n]", 20]];
const EXAMPLE = { "plan-sd": 10, "plan-margin": 3, trend: 0.5, site_var: 150, year_var: 1, residual_var: 9 };

// A result has its `title`, `warnings` and `nodes`, and for downloads its `path` and `options`.
const screen = screenOf(form, (result) => {
  if (!result) return;
  byId("planned-title").textContent = result.title;
  showWarnings(byId("plan-warnings"), form, result.warnings);
  replaceOutput(byId("plan-answer"), ...result.nodes);
  byId("power-form").hidden = !result.path;
});

const question = () => form.elements.question.value;
const options = () => valuesOf(...form.querySelectorAll(".field input[name]:not([type=file])"));
const uploads = () => filesOf(...form.querySelectorAll("input[type=file]"));

function refresh() {
  showWhen(form, { [question()]: true, [byId("quantity").value]: true });
}

function addPlan(revisit = "", sites = "") {
  const input = (label, value) => element("label", {}, label, element("input", { type: "text", value, spellcheck: "false" }));
  const remove = element("button", { type: "button", class: "quiet", onclick: () => row.remove() }, "Remove");
  const row = element("div", { class: "plan" }, input("Revisit plan", revisit), input("Sites a panel", sites), remove);
  byId("plans").append(row);
  return row;
}

function plans() {
  const rows = [...byId("plans").children].map((row) => [...row.querySelectorAll("input")].map((input) => input.value.trim()));
  const given = rows.filter((row) => row.some(Boolean));
  if (!given.length) throw refusal("Add a plan.", "plans");
  return Object.fromEntries(given.map(([revisit, sites]) => {
    if (!revisit || ![numbersIn(sites)].flat().every((size) => Number.isInteger(size) && size > 0)) {
      throw refusal("Give each plan its revisits, and the sites in a panel: 10, or 20, 10, 10 for each in turn.", "plans");
    }
    return [`${revisit} × ${sites}`, [revisit, numbersIn(sites)]];
  }));
}

const drawButton = (text, plan) => element("button", { type: "button", onclick: () => drawPlan(plan) }, text);

async function size() {
  const asked = options();
  if (byId("quantity").value === "mean" && !("sd" in asked)) throw refusal("Give a guess at it.", "sd");
  if (byId("quantity").value === "share" && !("proportion" in asked)) throw refusal("Give a guess at it.", "proportion");
  const files = await uploads();
  if (byId("quantity").value === "pilot" && !files.pilot) throw refusal("Choose its table.", "pilot");
  const { n, sd, design_effect: effect } = await (await post("/v1/plan/size", { ...asked, ...files })).json();
  const pilot = sd ? [element("p", {}, `The pilot has a standard deviation of ${shown(sd)}, and a design effect of ${shown(effect)}.`)] : [];
  const advice = "These are sites that get surveyed, so draw reserves too, for those that prove to be non-target or out of reach.";
  return {
    title: `${plural(n, "site")}${asked.difference ? " in each population" : ""}, for limits of ±${asked.margin}`,
    warnings: [],
    nodes: [...pilot, element("p", {}, advice), element("p", {}, drawButton(`Draw ${plural(n, "site")}`, { n }))],
  };
}

const planButton = (revisit, panels) => drawButton("Draw it", { n: panels.reduce((sum, each) => sum + each), revisit, panels });

async function power() {
  const planned = { ...options(), plans: plans() };
  const found = await (await post(POWER, planned)).json();
  const rows = Object.keys(planned.plans).map((plan) => {
    const last = found.power.findLast((row) => row.plan === plan);
    const needed = found.years_needed[plan] ?? `over ${last.years}`;
    return { plan, "years to 80% power": String(needed), "sites in all": last.sites };
  });
  const summary = element("div", { class: "scroll", id: "plan-table" });
  const withButton = (plan) => element("div", {}, element("span", {}, plan), planButton(planned.plans[plan][0], found.panels[plan]));
  showTable(summary, rows, ({ plan }, name) => (name === "plan" ? withButton(plan) : null));
  const plot = await plotOf(form, POWER, planned, "Plot of each plan's power over the years");
  const table = element("details", {}, element("summary", {}, "Power after each year"), tableOf(found.power, "Power"));
  const title = `Power to detect a change of ${planned.trend} a year`;
  return { title, warnings: found.warnings, nodes: [summary, plot, table], path: POWER, options: planned };
}

async function margins() {
  const planned = { ...options(), ...(await uploads()) };
  if (!planned.frame) throw refusal("Choose the frame, or load the example.", "frame");
  const [found, plot] = await Promise.all([
    post(COMPARE, planned).then((response) => response.json()),
    plotOf(form, COMPARE, planned, "Plot of each design's margin, and of the sites that it needs"),
  ]);
  const hint = "Each design surveyed the map many times. A real measurement is noisier than a map, and gains less.";
  const title = `Sites needed for the mean of ${found.variable}, to ±${shown(found.margin)}`;
  const nodes = [plot, tableOf(found.margins, "Margins"), element("p", { class: "hint" }, hint)];
  return { title, warnings: found.warnings, nodes, path: COMPARE, options: planned };
}

async function workOut() {
  if (await screen.ask({ size, compare: margins, power }[question()])) goTo(byId("planned-title"));
}

function resetPlans() {
  byId("plans").replaceChildren();
  for (const plan of USUAL_PLANS) addPlan(...plan);
}

async function loadExample() {
  const asked = question();
  form.reset();
  form.elements.question.value = asked;
  screen.fill(EXAMPLE);
  if (asked === "compare") {
    setFiles(byId("plan-frame"), [await exampleFile("park.geojson")]);
    setFiles(byId("plan-covariates"), [await exampleFile("terrain.tif")]);
    byId("plan-column").value = "greenness";
  }
  resetPlans();
  refresh();
  return workOut();
}

export function startPlanning() {
  form.addEventListener("change", (event) => {
    refresh();
    if (event.target.name !== "question") return;
    clearErrors(form);
    screen.clear();
  });
  byId("add-plan").addEventListener("click", () => addPlan().querySelector("input").focus());
  byId("plan-example").addEventListener("click", () => attempt(form, "Working…", loadExample));
  onSubmit(form, "Working…", workOut);
  onDownload(byId("power-form"), (format) => post(`${screen.result.path}?format=${format}`, screen.result.options));
  resetPlans();
  refresh();
}
