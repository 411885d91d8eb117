// What the page can tell about a file without the service.

/**
 * Whether a file is a design file, whatever it is named.
 * @param {Blob | undefined} file
 */
export async function isDesignFile(file) {
  const start = await file
    ?.slice(0, 200)
    .text()
    .catch(() => "");
  return /^\s*\{\s*"format"\s*:\s*"mastersample-design"/.test(start ?? "");
}

/**
 * A few capitals from a file's name, to start labels with.
 * @param {string} name
 */
export function prefixFrom(name) {
  const letters = name
    .split(".")[0]
    .normalize("NFKD")
    .toUpperCase()
    .replace(/[^A-Z]/g, "");
  return letters.slice(0, 3) || "S";
}

/**
 * The filter that a design file's frame was read with, or "".
 * @param {Blob | undefined} file
 */
export async function filterOf(file) {
  if (!file || !(await isDesignFile(file))) return "";
  try {
    return String(JSON.parse(await file.text()).where ?? "");
  } catch {
    return "";
  }
}
