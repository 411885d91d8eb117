// The one state of a screen: its form's values, and the answer that some values gave.

/** @typedef {Record<string, string>} Values */

/**
 * @param {Values} one
 * @param {Values} other
 */
function areSame(one, other) {
  return Object.keys({ ...one, ...other }).every((name) => (one[name] ?? "") === (other[name] ?? ""));
}

/**
 * A result is only ever reached through the values that gave it, so a stale one cannot be shown.
 * @template Result
 */
export class Screen {
  /** @type {Values} */
  #values = {};
  /** @type {{values: Values, result: Result} | null} */
  #answer = null;
  #turn = 0;
  #changed;

  /** @param {() => void} changed Called after every change of the state. */
  constructor(changed) {
    this.#changed = changed;
  }

  /** The answer to the form as it is now, or null. */
  get result() {
    return this.#answer && areSame(this.#answer.values, this.#values) ? this.#answer.result : null;
  }

  /** Whether there is an answer, but to other values. */
  get isStale() {
    return this.#answer !== null && this.result === null;
  }

  /** @param {Values} values */
  edit(values) {
    this.#values = values;
    this.#changed();
  }

  /** Drop the answer, and any that is on its way. */
  clear() {
    this.#turn += 1;
    this.#answer = null;
    this.#changed();
  }

  /**
   * Work out the answer to the present values. They may be edited meanwhile.
   * @param {() => Promise<Result>} work
   */
  async ask(work) {
    this.clear();
    const turn = this.#turn;
    const values = this.#values;
    const result = await work();
    if (turn === this.#turn) {
      this.#answer = { values, result };
      this.#changed();
    }
    return this.result;
  }

  /**
   * Work out the answer on show again, which stays until then, and if that fails.
   * @param {(result: Result) => Promise<Result>} work
   */
  async renew(work) {
    const answer = this.#answer;
    if (!answer) return;
    const turn = ++this.#turn;
    const result = await work(answer.result);
    if (turn !== this.#turn) return;
    this.#answer = { values: answer.values, result };
    this.#changed();
  }
}
