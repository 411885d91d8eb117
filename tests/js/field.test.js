import assert from "node:assert/strict";
import test from "node:test";
import { wayInWords, wayTo } from "../../api/mastersample_api/register/static/core/bearings.js";
import { Field } from "../../api/mastersample_api/register/static/core/field.js";
import { asking } from "../../api/mastersample_api/register/static/core/requests.js";
import { changesInWords } from "../../api/mastersample_api/register/static/core/revisions.js";
import { cautionFor, standing } from "../../api/mastersample_api/register/static/core/words.js";
import { workFrom } from "../../api/mastersample_api/register/static/core/work.js";

const PROGRAMME = { id: "p", name: "Birds", years: [2026] };

function memoryStore() {
  const kept = new Map();
  const outbox = new Map();
  let last = 0;
  return {
    get: async (key) => structuredClone(kept.get(key)),
    put: async (key, value) => void kept.set(key, structuredClone(value)),
    clear: async () => kept.clear(),
    writes: async () => structuredClone([...outbox.values()]),
    add: async (write) => void outbox.set(++last, { ...write, id: last }),
    update: async (write) => void (outbox.has(write.id) && outbox.set(write.id, write)),
    remove: async (write) => void outbox.delete(write.id),
    size: () => kept.size + outbox.size,
  };
}

function site(id, use, stratum = "east") {
  const blank = {
    unit_id: null,
    near_to: null,
    record: null,
    replaces: null,
    replaced_by: null,
    version: 0,
    history: [],
  };
  const isBase = use === "base";
  return {
    ...blank,
    site_id: id,
    label: id.toUpperCase(),
    site_use: use,
    stratum,
    due: isBase,
    in_use: isBase,
    lon: 1,
    lat: 1,
  };
}

/** A register that takes each key once. `fate` may answer in its place, or lose a request or its reply. */
function register() {
  const sites = [
    site("a", "base"),
    site("b", "base"),
    site("w", "over", "west"),
    site("r1", "over"),
    site("r2", "over"),
  ];
  const server = { taken: [], posts: 0, fate: () => "arrives" };
  function answer(path, body) {
    if (!body) return path.includes("progress") ? { sites, links: [] } : { programmes: [PROGRAMME], links: [] };
    server.posts += 1;
    if (!server.taken.some(({ key }) => key === body.key)) {
      server.taken.push(body);
      const own = sites.find((each) => each.site_id === body.site_id);
      own.record = { year: body.year, status: body.status, reported: body.status, note: body.note };
      own.history.push({ ...own.record, kind: "status", key: body.key, outcome: "applied" });
    }
    return { clashes: 0 };
  }
  async function send(path, { body }) {
    const sent = body && JSON.parse(body);
    const fate = server.fate(sent);
    if (fate instanceof Response) return fate;
    const reply = fate !== "lost" && answer(path, sent);
    if (fate !== "arrives") throw new TypeError("Failed to fetch");
    return Response.json(reply);
  }
  return Object.assign(server, { ask: asking(send, { headers: {} }) });
}

async function opened(store, server) {
  const field = new Field("Trust", store, server.ask, () => {});
  await field.read();
  await field.reload();
  return field;
}

async function offline() {
  const store = memoryStore();
  const server = register();
  const field = await opened(store, server);
  server.fate = () => "lost";
  return { store, server, field };
}

const at = (field, id) => field.work.sites.get(id);
const save = (field, id, status, note = "") => field.save(field.work, at(field, id), { status, note }, 0, "north");
const replace = (field, id) => field.replace(field.work, at(field, id), "north");

test("through lost requests, lost replies and restarts, every record arrives once and in order", async () => {
  let { store, server, field } = await offline();
  let seed = 27;
  const random = (count) => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed % count;
  };
  server.fate = () => ["arrives", "lost", "unanswered"][random(3)];
  const notes = Array.from({ length: 200 }, (_, number) => `note ${number}`);
  for (const note of notes) {
    await save(field, "a", "surveyed", note);
    assert.equal(at(field, "a").record.note, note);
    if (random(10)) continue;
    field.close();
    field = await opened(store, server);
    assert.equal(at(field, "a").record.note, note);
  }
  while (field.writes.length) await field.send();
  assert.deepEqual(
    server.taken.map(({ note }) => note),
    notes,
  );
  assert.ok(server.posts > 250);
  assert.equal(at(field, "a").history.length, 200);
});

test("a hotspot's page or a busy server loses nothing, and a refusal holds up no other record", async () => {
  const { server, field } = await offline();
  await save(field, "a", "surveyed");
  await save(field, "b", "surveyed");
  for (const reply of [
    () => new Response("<html>"),
    () => Response.json({ detail: "Busy." }, { status: 503 }),
    () => Response.json({ detail: "Revoked." }, { status: 401 }),
  ]) {
    server.fate = reply;
    await field.send();
    assert.equal(field.unsent.length, 2);
  }
  server.fate = (body) =>
    body?.site_id === "a" ? Response.json({ detail: "No such site." }, { status: 422 }) : "arrives";
  await field.send();
  assert.deepEqual([field.refused[0].refusal, field.unsent.length, at(field, "a").record], ["No such site.", 0, null]);
  server.fate = () => "arrives";
  await field.retry(field.refused[0]);
  assert.deepEqual(
    server.taken.map((body) => body.site_id),
    ["b", "a"],
  );
});

test("with no signal, reserves are taken in order within the stratum, until there are none", async () => {
  const { field } = await offline();
  for (const id of ["a", "r1", "b"]) {
    await save(field, id, "non-target");
    await replace(field, id);
  }
  assert.equal(standing(field.work, at(field, "r2")), "To visit, in place of R1");
  assert.ok(at(field, "b").isAwaiting);
  assert.deepEqual(
    field.unsent.filter(({ route }) => route === "replacements").map(({ body }) => body.reserve),
    ["r1", "r2", undefined],
  );
});

test("taking back a failure frees its reserve, unless that was visited", async () => {
  const { field } = await offline();
  assert.match(cautionFor(field.work, at(field, "r2"), "surveyed"), /R1 comes before it/);
  await save(field, "a", "non-target");
  await replace(field, "a");
  assert.match(cautionFor(field.work, at(field, "a"), "surveyed"), /R1 is a reserve again/);
  await save(field, "a", "not evaluated");
  assert.equal(standing(field.work, at(field, "r1")), "Reserve, not in use");
  await save(field, "b", "non-target");
  await replace(field, "b");
  await save(field, "r1", "surveyed");
  await save(field, "b", "surveyed");
  assert.equal(standing(field.work, at(field, "b")), "Surveyed, replaced by R1");
});

test("a record that an unsent one hides does not count as seen", () => {
  const list = { programme: PROGRAMME, year: 2026, sites: [{ ...site("a", "base"), version: 7 }] };
  const body = { site_id: "a", status: "surveyed", seen: 3, key: "k" };
  const work = workFrom(list, [{ programme: "p", year: 2026, route: "status", state: "unsent", body }]);
  assert.equal(work.sites.get("a").version, 3);
});

test("a device that cannot store says so, and one that is forgotten keeps nothing", async () => {
  const { store, field } = await offline();
  await save(field, "a", "surveyed");
  await assert.rejects(save(field, "b", "surveyed", "x".repeat(2001)), /room for 2000/);
  store.add = () => Promise.reject(new Error("Quota"));
  await assert.rejects(save(field, "b", "surveyed"), /not saved/);
  await field.forget();
  await field.reload();
  assert.equal(store.size(), 0);
});

test("distances and bearings are those of Geoscience Australia's worked example", () => {
  const degrees = (whole, minutes, seconds) => whole + minutes / 60 + seconds / 3600;
  const flindersPeak = { lon: degrees(144, 25, 29.5244), lat: -degrees(37, 57, 3.7203) };
  const buninyong = { lon: degrees(143, 55, 35.3839), lat: -degrees(37, 39, 10.1561) };
  const { metres, degrees: bearing } = wayTo(flindersPeak, buninyong);
  assert.ok(Math.abs(metres - 54_972.271) < 0.01 && Math.abs(bearing - degrees(306, 52, 5.37)) < 1e-4);
  assert.deepEqual(wayInWords({ lon: 179.999, lat: 0 }, { lon: -179.999, lat: 0 }), {
    distance: "223 m",
    bearing: "090°",
    point: "E",
  });
});

test("a revision counts a site that has moved as dropped", () => {
  const before = [site("a", "base"), site("b", "base"), site("r", "over")];
  assert.equal(changesInWords(before, before), "");
  const after = [{ ...before[0], lon: 2 }, before[1], site("r", "base")];
  assert.match(
    changesInWords(before, after),
    /keeps 2 of the programme's 3 sites, drops 1 and adds 1\. Of those kept, 1 change/,
  );
});
