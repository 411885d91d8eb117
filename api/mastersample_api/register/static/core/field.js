// The field view's one state: an agency's programmes, the list on show, and the outbox.

import { newKey, Outbox, pathOf } from "./outbox.js";
import { everyPage, failure } from "./requests.js";
import { labelIn } from "./words.js";
import { sparesFor, unitIdOf, workFrom } from "./work.js";

/** @import { Answer, Ask, Body, Failure, List, Notice, Programme, Site, Store, Work, Write } from "./types.js" */

// A crew that is waiting for a reserve gives the register this long, and then takes the next on its list.
const BRIEFLY_MS = 4000;
const MOST_IDS = 100;
const LONGEST_NOTE = 2000;
const LONGEST_CREW = 200;

export class Field {
  /** @type {Programme[] | null} */
  programmes = null;
  /** @type {{programme?: string, year?: number}} */
  choice = {};
  /** @type {Work | null} */
  work = null;
  /** @type {Write[]} */
  writes = [];
  /** @type {Notice[]} */
  notices = [];
  /**
   * Why the register was not reached, the last time that it was tried.
   * @type {Failure | null}
   */
  problem = null;

  #agency;
  #store;
  #outbox;
  #ask;
  #changed;
  #device = "";
  #isClosed = false;
  /** @type {Promise<unknown>} */
  #turn = Promise.resolve();
  // Reads of the store that have begun, and the latest of them that is on show.
  #reads = 0;
  #shown = 0;

  /**
   * @param {string} agency
   * @param {Store} store
   * @param {Ask} ask
   * @param {(isNews: boolean) => void} changed Called after each change. News is what other tabs lack.
   */
  constructor(agency, store, ask, changed) {
    this.#agency = agency;
    this.#store = store;
    this.#outbox = new Outbox(store, agency);
    this.#ask = ask;
    this.#changed = changed;
  }

  get unsent() {
    return this.writes.filter((write) => write.state === "unsent");
  }

  get refused() {
    return this.writes.filter((write) => write.state === "refused");
  }

  /**
   * @param {string} name
   * @returns {Promise<any>}
   */
  #get(name) {
    return this.#store.get(`${this.#agency}\n${name}`);
  }

  /**
   * @param {string} name
   * @param {unknown} value
   */
  async #put(name, value) {
    if (!this.#isClosed) await this.#store.put(`${this.#agency}\n${name}`, value);
  }

  /**
   * Bring the state up to date with the store, which alone is the truth.
   * @param {boolean} [isNews]
   */
  async read(isNews = false) {
    const turn = ++this.#reads;
    this.#device ||= (await this.#get("device")) ?? newKey();
    if (!this.choice.programme) this.choice = (await this.#get("choice")) ?? this.choice;
    // The writes come first: one that leaves the outbox is by then in the list.
    const writes = await this.#outbox.writes();
    const { programme, year } = this.choice;
    const [programmes, list, notices] = await Promise.all(
      ["programmes", `list ${programme} ${year}`, "notices"].map((name) => this.#get(name)),
    );
    if (this.#isClosed) return;
    if (turn >= this.#shown) {
      this.#shown = turn;
      Object.assign(this, {
        programmes: programmes ?? null,
        writes,
        notices: notices ?? [],
        work: list ? workFrom(list, writes) : null,
      });
    }
    this.#changed(isNews);
  }

  /**
   * Show a programme's year, as this device has it. By default that is the present year.
   * @param {string | undefined} id
   * @param {number} [year]
   */
  async choose(id, year = new Date().getFullYear()) {
    const years = this.programmes?.find((each) => each.id === id)?.years ?? [year];
    this.choice = { programme: id, year: Math.min(Math.max(year, years[0]), years[years.length - 1]) };
    await this.#put("choice", this.choice);
    await this.read();
  }

  /**
   * Talk to the register once earlier talks are over, so that no old list replaces a newer one.
   * @param {() => Promise<void>} talk
   */
  #inTurn(talk) {
    const turn = this.#turn.then(async () => {
      if (this.#isClosed) return;
      try {
        await talk();
        this.problem = null;
      } catch (error) {
        this.problem = /** @type {Failure} */ (error);
      }
      await this.read(true);
    });
    this.#turn = turn.catch(() => {});
    return turn;
  }

  /** Send what waits. A failure is kept as `problem`. */
  send() {
    return this.#inTurn(() => this.#send());
  }

  /** Send what waits, and fetch the programmes and the list on show. A failure is kept as `problem`. */
  reload() {
    return this.#inTurn(async () => {
      await this.#send();
      /** @type {Programme[]} */
      const own = await everyPage(this.#ask, "/v1/programmes", "programmes", { mine: "true", limit: "1000" });
      this.programmes = own.sort((a, b) => a.name.localeCompare(b.name));
      await this.#put("programmes", own);
      const { programme, year } = this.choice;
      const chosen = own.find(({ id }) => id === programme) ?? own[0];
      if (!chosen) return;
      await this.choose(chosen.id, year);
      await this.#fetch(chosen, Number(this.choice.year));
    });
  }

  async #send() {
    await this.#outbox.send(this.#ask, (write, answer) => this.#heard(write, answer));
    const sent = (await this.#outbox.writes()).filter(({ state }) => state === "sent");
    for (const name of new Set(sent.map((write) => `list ${write.programme} ${write.year}`))) {
      const own = sent.filter((write) => `list ${write.programme} ${write.year}` === name);
      await this.#catchUp(await this.#get(name), own);
      for (const write of own) await this.#outbox.remove(write);
    }
  }

  /**
   * @param {Write} write
   * @param {Answer | null} answer
   */
  async #heard(write, answer) {
    // A clash is shown as one, and needs no warning too.
    const texts = /** @type {string[]} */ (write.isClash ? [] : (answer?.warnings ?? []));
    const news = texts.map((text) => ({ site_id: write.body.site_id, text }));
    if (news.length) await this.#put("notices", [...((await this.#get("notices")) ?? []), ...news]);
    await this.read(true);
  }

  /**
   * Fetch the sites that some writes have changed. Replacements can change any.
   * @param {List | undefined} list
   * @param {Write[]} writes
   */
  async #catchUp(list, writes) {
    if (!list) return;
    const ids = new Set(writes.map((write) => write.body.site_id));
    const sites = list.sites.filter((site) => ids.has(site.site_id));
    const isLocal =
      writes.every(({ route }) => route === "status") && !sites.some((site) => site.replaced_by ?? site.replaces);
    try {
      await this.#fetch(list.programme, list.year, isLocal && sites.length <= MOST_IDS ? { list, sites } : undefined);
    } catch (caught) {
      // A year that a revision has taken away must not hold up the outbox for ever.
      if (/** @type {Failure} */ (caught).status !== 422) throw caught;
    }
  }

  /**
   * @param {Programme} programme
   * @param {number} year
   * @param {{list: List, sites: Site[]}} [part] Only these sites, of a list that is otherwise kept.
   */
  async #fetch(programme, year, part) {
    const query = Object.entries({ year: String(year), limit: "10000", history: "true" });
    const some = part?.sites.map((site) => ["site_id", site.site_id]) ?? [];
    /** @type {Site[]} */
    const found = await everyPage(this.#ask, `/v1/programmes/${programme.id}/progress`, "sites", [...query, ...some]);
    const fresh = new Map(found.map((site) => [site.site_id, site]));
    // Another crew's replacement has changed a second site, which was not asked for.
    if (part && found.some((site) => site.replaced_by ?? site.replaces))
      return void (await this.#fetch(programme, year));
    const list = part
      ? { ...part.list, sites: part.list.sites.map((site) => fresh.get(site.site_id) ?? site) }
      : { programme, year, sites: found, loadedAt: new Date().toISOString() };
    await this.#put(`list ${programme.id} ${year}`, list);
  }

  /**
   * @param {Work} work
   * @param {Write["route"]} route
   * @param {Body} body
   * @param {string} summary
   * @returns {Promise<Write>}
   */
  async #written({ programme, year: shown }, route, body, summary) {
    if ((body.crew ?? "").length > LONGEST_CREW)
      throw failure(`Give at most ${LONGEST_CREW} letters.`, { field: "crew" });
    await this.#put("device", this.#device).catch(() => {});
    const year = body.year ?? shown;
    const origin =
      route === "clashes" ? {} : { year, key: newKey(), device: this.#device, made_at: new Date().toISOString() };
    const write = { agency: this.#agency, programme: programme.id, year, route, body: { ...body, ...origin } };
    return { ...write, summary: `${programme.name}, ${year}: ${summary}`, state: "unsent" };
  }

  /**
   * Once this is done, the write outlasts a restart. It is then sent, without being waited for.
   * @param {Write} write
   */
  async #keep(write) {
    await this.#outbox.add(write);
    await this.read(true);
    this.send();
  }

  /**
   * @param {Work} work
   * @param {Site} site
   * @param {{status: string, reported?: string, note: string, year?: number}} record
   * @param {number} seen The site's version when the crew last looked at it.
   * @param {string} crew
   */
  async save(work, site, { status, reported = status, note, year }, seen, crew) {
    if (note.length > LONGEST_NOTE) {
      throw failure(`The note has ${note.length} letters, and there is room for ${LONGEST_NOTE}. Shorten it.`, {
        field: "note",
      });
    }
    const spelling = reported === status ? {} : { statuses: { [reported]: status } };
    const body = { site_id: site.site_id, status: reported, ...spelling, note, year, seen, crew };
    await this.#keep(await this.#written(work, "status", body, `${site.label} is ${status}${note && ` (${note})`}`));
  }

  /**
   * Ask the register for a site's replacement or, if it does not answer soon, take the next on the list.
   * @param {Work} work
   * @param {Site} site
   * @param {string} crew
   */
  async replace(work, site, crew) {
    const body = { site_id: unitIdOf(site), crew };
    const asked = await this.#written(work, "replacements", body, `a replacement for ${site.label}`);
    /** @type {ReturnType<typeof setTimeout> | undefined} */
    let timer;
    const isLate = await Promise.race([
      this.send(),
      new Promise((done) => (timer = setTimeout(done, BRIEFLY_MS, true))),
    ]);
    clearTimeout(timer);
    if (!isLate && !this.problem) {
      try {
        const answer = await this.#ask(pathOf(asked), asked.body, BRIEFLY_MS);
        return await this.#keep({ ...asked, state: "sent", given: answer.sites });
      } catch (error) {
        if (!(/** @type {Failure} */ (error).isLost)) {
          // Another crew may have got there first.
          await this.reload();
          throw error;
        }
      }
    }
    const now = this.work?.programme.id === work.programme.id ? this.work : work;
    if (now.sites.get(site.site_id)?.replaced_by) return;
    const [reserve] = sparesFor(now, site)[0] ?? [];
    if (!reserve) return this.#keep(asked);
    // It has a key of its own, as the first request may have arrived and been given another reserve.
    await this.#keep(
      await this.#written(
        work,
        "replacements",
        { ...body, reserve: unitIdOf(reserve) },
        `${reserve.label} replaces ${site.label}`,
      ),
    );
  }

  /**
   * Choose between a replacement that clashed and those in force.
   * @param {Work} work
   * @param {import("./types.js").Happening} event
   * @param {boolean} accept
   * @param {string} crew
   */
  async settle(work, event, accept, crew) {
    const summary = `${labelIn(work, event.site_id)} ${accept ? "replaces" : "does not replace"} ${labelIn(work, event.replaces)}`;
    await this.#keep(
      await this.#written(work, "clashes", { kind: "replacement", number: event.number, accept, crew }, summary),
    );
  }

  /** @param {Write} write One that the register refused. */
  async retry(write) {
    await this.#outbox.retry(write);
    await this.send();
  }

  /** @param {Write} write */
  async discard(write) {
    await this.#outbox.remove(write);
    await this.read(true);
  }

  async dismissNotices() {
    await this.#put("notices", []);
    await this.read(true);
  }

  /** Stop, and store nothing more. */
  close() {
    this.#isClosed = true;
  }

  /** Leave nothing on the device, unsent writes included. */
  async forget() {
    this.close();
    for (const write of await this.#outbox.writes()) await this.#outbox.remove(write);
    await this.#store.clear();
  }
}
