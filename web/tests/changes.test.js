import assert from "node:assert/strict";
import { test } from "node:test";

import axe from "axe-core";

import { launchBrowser, openPage, startDaemon } from "./harness.js";
import { EX, MARKUP } from "./people.js";

test("a change shows old beside new, in the list and on its resource", async (t) => {
  let mayor = "Ann";
  const town = () => `<> <http://www.w3.org/2000/01/rdf-schema#label> "Town" ;
    <${EX}mayor> [ <${EX}name> ${JSON.stringify(mayor)} ] .`;
  const seeds = Array.from({ length: 25 }, (_, n) => `${EX}${n}`);
  const [browser, daemon] = await Promise.all([
    launchBrowser(),
    startDaemon({
      answer: (url) => (url === seeds[0] ? town() : seeds.includes(url) ? `<> <${EX}p> 1 .` : undefined),
      plans: { towns: { seeds, types: { discover: false }, revisit: { min: "1s", max: "2s" } } },
    }),
  ]);
  await daemon.reaches("/api/changes", '"cursor": 25');
  mayor = MARKUP;
  await daemon.reaches("/api/changes", '"changed"');

  const page = await openPage(t, browser, `${daemon.origin}/#/changes`);
  t.after(() => Promise.all([browser.close(), daemon.stop()]));
  const entries = page.locator(".changes > li");
  await page.getByRole("button", { name: "Show earlier changes" }).click();
  await entries.nth(25).waitFor();
  assert.match(await entries.first().locator("del").innerText(), /name\s+Ann/);
  assert((await entries.first().locator("ins").innerText()).includes(MARKUP));
  assert.equal(await page.locator("main :is(img, script)").count(), 0);
  await page.evaluate(axe.source);
  assert.deepEqual(await page.evaluate(async () => (await globalThis.axe.run()).violations), []);

  await entries.first().getByRole("link", { name: "Town" }).click();
  const history = page.getByRole("region", { name: "History" });
  await history.waitFor();
  assert.deepEqual(await history.locator(".kind").allInnerTexts(), ["changed", "added"]);
});
