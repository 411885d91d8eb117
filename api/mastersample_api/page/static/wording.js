// The library's messages name its options. On the page they name the form's fields, and no others.

import { settings } from "./api.js";

const OPTIONS = new Set(settings.options);
// What only Python and the command line can do.
const ELSEWHERE = [
  [/Add it, as it was saved with the other parts/, "Choose it together with the other parts"],
  [/ \(see `mastersample \w+`\)/, ""],
  [/ Samples from a frame that is ranked once[^.]*\./, ""],
  [/; to add sites, use extend/, ""],
  [/ or n\./, " or `n`."],
  [/Use a smaller sigma/, "Untick it"],
  [/Draw again, and give the old sites (.*) as `legacy`/, "Under Draw, draw again with the old sites $1 as legacy sites"],
  [/, or read it with keep_default_na=False/, ""],
  [/make a survey of each, and combine those/, "put each in a table of its own, and choose Combine"],
];

export const isShown = (node) => !node.closest("[data-when][hidden]");

const fieldsNamed = (form, name) =>
  [...form.querySelectorAll("[data-field]")].filter((field) => field.dataset.field.split(" ").includes(name));

export const fieldNamed = (form, name) => fieldsNamed(form, name).findLast(isShown);

// A field that another choice brings into view will do, unless it belongs to another question.
function controlOf(form, name) {
  const hasQuestions = form.querySelector(".questions");
  return fieldNamed(form, name) ?? (hasQuestions ? undefined : fieldsNamed(form, name)[0]);
}

function choiceOf(form, name, value) {
  const options = [...(controlOf(form, name)?.querySelectorAll("option") ?? [])];
  const text = options.find((option) => option.value === value)?.text;
  return text && `“${text}”`;
}

// Python's keywords as names in backticks, and values as the form's menus have them.
function withoutKeywords(form, message) {
  return message
    .replace(/(use )?\b(\w+)=(?:"([^"]*)"|(\d+))/g, (whole, use, name, text, number) => {
      if (!OPTIONS.has(name)) return whole;
      const value = choiceOf(form, name, text) ?? text ?? number;
      return use ? `set \`${name}\` to ${value}` : `\`${name}\` set to ${value}`;
    })
    .replace(/(`(\w+)` to )((?:"[^"]+"(?:, | or )?)+|\w+)/g, (_, start, name, values) =>
      start + values.replace(/"([^"]+)"|^\w+$/g, (whole, quoted) => choiceOf(form, name, quoted ?? whole) ?? whole));
}

// A sentence without the alternatives that need a missing field, whose name follows a \0.
function withoutMissing(sentence) {
  return sentence
    .replace(/ \([^()]*\0[^()]*\)/g, "")
    .replace(/(`\w+`)(?:,| or| and) \0\w+/g, "$1")
    .replace(/\0\w+(?:,| or| and) (?=`)/g, "")
    .replace(/, [^,;:.]*\0[^,;:.]*(?=, or )/g, "")
    .replace(/[,;] or [^,;:.]*\0[^,;:.]*/g, "")
    .replace(/^[^,;:.]*\0[^,;:.]*, or (.)/, (_, first) => first.toUpperCase());
}

export function worded(form, message) {
  const plain = ELSEWHERE.reduce((text, [pattern, rest]) => text.replace(pattern, rest), message);
  const marked = withoutKeywords(form, plain).replace(/`(\w+)`/g, (whole, name) => (controlOf(form, name) ? whole : `\0${name}`));
  // The first sentence is the cause, which always stays. A later one is a remedy.
  const sentences = marked.split(/(?<=\.) (?=[A-Z`\0])/).map(withoutMissing);
  return sentences
    .filter((sentence, place) => !place || !sentence.includes("\0"))
    .join(" ")
    .replace(/\0(\w+)/g, (_, name) => name.replaceAll("_", " "))
    .replace(/`(\w+)`/g, (_, name) => `“${controlOf(form, name).querySelector("label, .label").textContent.trim()}”`);
}
