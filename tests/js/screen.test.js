import assert from "node:assert/strict";
import test from "node:test";
import { filterOf, isDesignFile, prefixFrom } from "../../api/mastersample_api/page/static/core/files.js";
import { Screen } from "../../api/mastersample_api/page/static/core/screen.js";
import { shareOut, valuesForPlan } from "../../api/mastersample_api/page/static/core/sizes.js";
import { weightSum } from "../../api/mastersample_api/page/static/core/weights.js";

function pending(screen) {
  let answer;
  const done = screen.ask(() => new Promise((resolve) => (answer = resolve)));
  return (result) => {
    answer(result);
    return done;
  };
}

test("an answer is on show only while the form is as it was asked", async () => {
  const screen = new Screen(() => {});
  screen.edit({ n: "5" });
  const answer = pending(screen);
  screen.edit({ n: "6" });
  assert.equal(await answer("five"), null);
  assert.ok(screen.isStale);
  screen.edit({ n: "5", where: "" });
  assert.equal(screen.result, "five");
});

test("a late answer never replaces a newer one, and a failure leaves none", async () => {
  const screen = new Screen(() => {});
  const first = pending(screen);
  await pending(screen)("new");
  await first("old");
  assert.equal(screen.result, "new");
  await assert.rejects(screen.ask(() => Promise.reject(new Error())));
  assert.deepEqual([screen.result, screen.isStale], [null, false]);
});

test("a total is shared whole, and each share is within one of its due", () => {
  const sizes = new Map(Object.entries({ a: 17, b: 1, c: 9, d: 9 }));
  for (let total = 1; total < 200; total += 1) {
    const shares = Object.entries(shareOut(total, sizes));
    assert.equal(
      shares.reduce((sum, [, share]) => sum + share, 0),
      total,
    );
    assert.ok(shares.every(([name, share]) => Math.abs(share - (total * sizes.get(name)) / 36) < 1));
  }
});

test("a plan takes away whatever else would set the size", () => {
  const even = valuesForPlan({ n: 39 }, { allocation: "", unequal: "category" });
  assert.deepEqual([even.panels, even.allocation, even.unequal, "stratum" in even], ["", "proportional", "", false]);
  const uneven = valuesForPlan({ n: 30, panels: [20, 10] }, { allocation: "equal", unequal: "" });
  assert.deepEqual([uneven.panels, uneven.stratum], ["20, 10", ""]);
});

test("weights are unsteady only where they vary within a stratum", () => {
  const sites = (stratum, ...weights) => weights.map((weight) => ({ weight, stratum, site_use: "base" }));
  const reserve = { weight: 99, stratum: "a", site_use: "over" };
  assert.deepEqual(weightSum([...sites("a", 1, 1), ...sites("b", 9, 9), reserve]), {
    sum: 20,
    error: 0,
    isUnsteady: false,
  });
  assert.deepEqual(weightSum(sites("a", 1, 9)), { sum: 10, error: 8, isUnsteady: true });
});

test("a design file is known by its contents", async () => {
  const design = new Blob(['{\n  "format": "mastersample-design", "where": "a = 1"}']);
  assert.deepEqual([await isDesignFile(design), await filterOf(design)], [true, "a = 1"]);
  assert.equal(await isDesignFile(new Blob(['{"type": "Feature"}'])), false);
  assert.deepEqual(["Tōtara flat.gpkg", "2026.csv"].map(prefixFrom), ["TOT", "S"]);
});
