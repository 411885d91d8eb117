// Small things that a device keeps between visits. A browser may refuse to keep anything.

/**
 * Returns a function that reads a named value or, given one, keeps it. Null takes it away.
 * @param {string} home The page's address, as several may share a host.
 */
export function keptAt(home) {
  /**
   * @param {string} name
   * @param {unknown} [value]
   */
  return (name, value) => {
    const key = `mastersample ${home} ${name}`;
    try {
      if (value === undefined) return JSON.parse(localStorage.getItem(key) ?? "null");
      return value === null ? localStorage.removeItem(key) : localStorage.setItem(key, JSON.stringify(value));
    } catch {
      return null;
    }
  };
}
