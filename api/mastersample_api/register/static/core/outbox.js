// Writes that wait for a signal. Each has a key, so that the register counts it once however often it is sent.

import { failure } from "./requests.js";

/** @import { Answer, Ask, Failure, Store, Write } from "./types.js" */

/** A name that no other device will make. `randomUUID` would need HTTPS. */
export const newKey = () => [...crypto.getRandomValues(new Uint32Array(4))].map((part) => part.toString(36)).join("-");

/** @param {Write} write */
export const pathOf = (write) => `/v1/programmes/${write.programme}/${write.route}`;

export class Outbox {
  #store;
  #agency;

  /**
   * @param {Store} store
   * @param {string} agency Another agency's writes stay where they are, until it signs in.
   */
  constructor(store, agency) {
    this.#store = store;
    this.#agency = agency;
  }

  /** The writes, oldest first. Another tab may have added to them. */
  async writes() {
    return (await this.#store.writes()).filter((write) => write.agency === this.#agency);
  }

  /** @param {Write} write */
  async add(write) {
    try {
      await this.#store.add(write);
    } catch {
      throw failure("This is not saved, as the browser will not store it. Free some space, or leave private browsing.");
    }
  }

  /** @param {Write} write */
  remove(write) {
    return this.#store.remove(write);
  }

  /**
   * Try a refused write again. It may be older than this device's others, so it can clash with them.
   * @param {Write} write
   */
  retry(write) {
    return this.#store.update({ ...write, state: "unsent", body: { ...write.body, device: undefined } });
  }

  /**
   * Send the unsent writes in order. One that may not have arrived stops the rest, and is thrown.
   * @param {Ask} ask
   * @param {(write: Write, answer: Answer | null) => Promise<void>} heard Called after each.
   */
  async send(ask, heard) {
    for (;;) {
      const write = (await this.writes()).find(({ state }) => state === "unsent");
      if (!write) return;
      let answer = null;
      try {
        answer = await ask(pathOf(write), write.body);
        const isClash = write.route === "status" ? answer.clashes > 0 : Boolean(answer.clash);
        Object.assign(write, { state: "sent", isClash, given: answer.sites });
      } catch (caught) {
        const error = /** @type {Failure} */ (caught);
        if (error.isLost || error.status === 401 || !error.status) throw error;
        Object.assign(write, { state: "refused", refusal: error.message });
      }
      await this.#store.update(write);
      await heard(write, answer);
    }
  }
}
