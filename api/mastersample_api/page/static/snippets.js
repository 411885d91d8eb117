// A draw as Python and as a command.

import { isFiles } from "./api.js";

const fileName = (files) => (files.find((file) => /\.shp$/i.test(file.name)) ?? files[0]).name;
const withRasters = (options) => (options.covariates ? { ...options, covariates: options.covariates.map((file) => file.name) } : options);

function literal(value) {
  if (isFiles(value)) return JSON.stringify(fileName(value));
  if (value === true) return "True";
  if (Array.isArray(value)) return `[${value.map(literal).join(", ")}]`;
  if (typeof value !== "object") return JSON.stringify(value);
  return `{${Object.entries(value).map((pair) => pair.map(literal).join(": ")).join(", ")}}`;
}

export function asPython({ frame, design, ...options }) {
  const keywords = Object.entries(withRasters(options)).map(([name, value]) => `${name}=${literal(value)}`);
  const call = design
    ? `replay(${literal(design)})${keywords.length ? `.extend(${keywords.join(", ")})` : ""}`
    : `draw(\n${[literal(frame), ...keywords].map((line) => `    ${line},\n`).join("")})`;
  return `import mastersample as ms\n\nsample = ms.${call}\nsample.write("sites.csv")`;
}

// Double quotes where they are enough, as Windows' command prompt knows no others.
function quoted(text) {
  if (/^[\w.,:=+/-]+$/.test(text)) return text;
  return /["$`\\!%]/.test(text) ? `'${text.replaceAll("'", "'\\''")}'` : `"${text}"`;
}

function word(value) {
  if (isFiles(value)) return fileName(value).replace(/^-/, "./-");
  if (typeof value !== "object") return String(value);
  const parts = Array.isArray(value) ? value.map((item) => [item]) : Object.entries(value);
  const simple = parts.flat().every((part) => /^[^,=[{]+$/.test(part));
  return simple ? parts.map((part) => part.join("=")).join(",") : JSON.stringify(value);
}

export function asCommand({ frame, design, ...options }) {
  const flags = Object.entries(withRasters(options)).map(([name, value]) => {
    const flag = name === "n" ? "-n" : `--${name.replaceAll("_", "-")}`;
    return value === true ? flag : `${flag} ${quoted(word(value))}`;
  });
  const verb = !design ? "draw" : flags.length ? "extend" : "replay";
  return ["mastersample", verb, quoted(word(design ?? frame)), ...flags, "-o sites.csv"].join(" ");
}
