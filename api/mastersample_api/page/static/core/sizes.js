// Sample sizes, as they pass between the page's forms.

/**
 * What the draw form must hold to give a plan's size, whatever it held before.
 * @param {{n: number, revisit?: string, panels?: number[]}} plan
 * @param {Record<string, string>} held The form's present `allocation` and `unequal`.
 * @returns {Record<string, string | number>}
 */
export function valuesForPlan({ n, revisit = "", panels = [] }, held) {
  const isEven = panels.every((size) => size === panels[0]);
  return {
    n,
    revisit,
    panels: isEven ? panels.length || "" : panels.join(", "),
    panel_names: "",
    per_unit: "",
    allocation: held.allocation || "proportional",
    unequal: held.unequal === "category" ? "" : held.unequal,
    // Listed sizes are those of each stratum, which would multiply them.
    ...(isEven ? {} : { stratum: "", crossed: "" }),
  };
}

/**
 * Share a total in proportion to some sizes, by largest remainders.
 * @param {number} total
 * @param {Map<string, number>} sizes
 */
export function shareOut(total, sizes) {
  const whole = [...sizes.values()].reduce((sum, size) => sum + size, 0);
  const parts = [...sizes].map(([name, size]) => ({
    name,
    count: Math.floor((total * size) / whole),
    remainder: (total * size) % whole,
  }));
  const left = total - parts.reduce((sum, part) => sum + part.count, 0);
  for (const part of [...parts].sort((a, b) => b.remainder - a.remainder).slice(0, left)) part.count += 1;
  return Object.fromEntries(parts.map(({ name, count }) => [name, count]));
}
