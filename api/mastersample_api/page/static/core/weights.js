// What a sample's weights add up to, and how far that sum can stray by chance.

// A standard error of over this share of the sum is worth a caution.
const UNSTEADY = 0.1;

/** @param {number[]} values */
const sumOf = (values) => values.reduce((sum, value) => sum + value, 0);

/**
 * The sum of the base sites' weights, and its standard error as if they were drawn with replacement.
 * @param {{weight: number, stratum: string | null, site_use: string}[]} sites
 */
export function weightSum(sites) {
  /** @type {Map<string | null, number[]>} */
  const strata = new Map();
  for (const { weight, stratum, site_use: use } of sites) {
    if (use !== "base" && use !== "legacy") continue;
    if (!strata.has(stratum)) strata.set(stratum, []);
    strata.get(stratum)?.push(weight);
  }
  const variances = [...strata.values()].map((weights) => {
    const mean = sumOf(weights) / weights.length;
    const squares = sumOf(weights.map((weight) => (weight - mean) ** 2));
    return (squares * weights.length) / Math.max(1, weights.length - 1);
  });
  const sum = sumOf([...strata.values()].map(sumOf));
  const error = Math.sqrt(sumOf(variances));
  return { sum, error, isUnsteady: error > UNSTEADY * sum };
}
