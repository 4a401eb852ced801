import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, before, test } from "node:test";

import axe from "axe-core";

import { launchBrowser, openPage, startDaemon } from "./harness.js";
import { EX, MARKUP, SCRIPT_IRI, crawled, people } from "./people.js";

let browser, daemon;

before(async () => {
  browser = await launchBrowser();
  daemon = await startDaemon(people());
  await crawled(daemon);
});
after(() => Promise.all([browser?.close(), daemon?.stop()]));

const open = (t, route, options) => openPage(t, browser, `${daemon.origin}/${route}`, options);
const resource = (uri) => `#/resource?${new URLSearchParams({ uri })}`;
const queryRoute = (text) => `#/query?${new URLSearchParams({ text })}`;
const region = (page, name) => page.getByRole("region", { name, exact: true });
const titled = (page, name) => page.getByRole("heading", { level: 1, name, exact: true }).waitFor();
const withoutYasgui = (page) => page.route("**/yasgui.js", (route) => route.fulfill({ status: 404 }));
const EDITORS = { Yasgui: undefined, "the plain editor": withoutYasgui };

async function type(page, text) {
  await page.getByRole("textbox", { name: "SPARQL query" }).focus();
  await page.keyboard.press("Control+A");
  await page.keyboard.insertText(text);
}

/** Runs a query by keyboard, and returns the cells of its results. */
async function ask(page, text) {
  await type(page, text);
  await page.evaluate(() =>
    document.querySelectorAll("main :is(.results, .problem, .empty)").forEach((old) => old.remove()),
  );
  await page.keyboard.press("Control+Enter");
  await page.locator("main :is(.results, .problem)").or(page.getByText("No results.")).waitFor();
  return page
    .locator("tbody tr")
    .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent)));
}

async function assertInert(page) {
  assert.equal(await page.locator("main :is(img, script), #hits :is(img, script)").count(), 0);
  const schemes = await page.locator("a[href]").evaluateAll((links) => links.map((link) => link.protocol));
  assert.deepEqual(
    schemes.filter((scheme) => !/^https?:$/.test(scheme)),
    [],
  );
}

test("the overview follows the crawl, and says when the daemon is gone", async (t) => {
  let release;
  const live = await startDaemon(people(new Promise((resolve) => (release = resolve))));
  t.after(live.stop);
  await crawled(live, ["ada", "bob", "mallory"]);
  const page = await openPage(t, browser, live.origin);
  const figure = (name, value) =>
    region(page, name).locator(".figure").getByText(value, { exact: true }).waitFor();
  await figure("Documents", "3");
  await figure("Queue", "1");
  await region(page, "Hosts").getByRole("img", { name: "3 stored, 1 queued, 1 failed" }).waitFor();
  assert.match(await region(page, "Failures").innerText(), /404[^]*ex:gone/);

  const example = region(page, "Failures").getByRole("link", { name: "ex:gone" });
  await example.focus();
  release();
  await figure("Documents", "4");
  await figure("Queue", "0");
  assert(await example.evaluate((link) => link === document.activeElement));
  const revisits = await region(page, "Revisits to come").locator(".number").allInnerTexts();
  assert.equal(
    revisits.reduce((sum, count) => sum + Number(count), 0),
    4,
  );
  await page.getByRole("slider", { name: "Queue over time" }).press("Home");
  assert.match(await region(page, "Queue").locator("strong").innerText(), /^1 on /);

  await live.stop();
  await page.getByText("The daemon does not answer.").waitFor();
});

test("a resource shows its values, links, sources and quarantine", async (t) => {
  const page = await open(t, resource("ex:ada"));
  await titled(page, "Ada Lovelace");
  assert.match(await region(page, "Values").innerText(), /Ада Лавлейс\s+@ru/);
  assert.match(await region(page, "Links in").innerText(), /onerror/);
  assert.match(
    await region(page, "Caught by the type filter").innerText(),
    /"thirty-six"\s+Quarantined: expected xsd:integer/,
  );

  const knowsBob = region(page, "Links out").locator(".statement", { hasText: "Bob of Köln" });
  await knowsBob.locator("summary").click();
  assert.match(await knowsBob.innerText(), /ex:ada\s+First seen\s+\d.*\s+Last seen[^]*ex:bob\s+First seen/);

  const scores = page.locator(".property", { hasText: "ex:scores" }).locator(".statement");
  assert.equal(await scores.count(), 20);
  await page.getByRole("button", { name: "Show more" }).click();
  await scores.nth(149).waitFor();
});

test("the neighbourhood leads on, and the browser leads back", async (t) => {
  const page = await open(t, resource("ex:ada"), { locale: "ru" });
  await titled(page, "Ада Лавлейс");
  await region(page, "Neighbourhood").getByRole("link", { name: "ex:gone" }).click();
  await titled(page, "ex:gone");
  assert.match(await region(page, "Crawl record").innerText(), /failed[^]*404/);
  await page.goBack();
  await titled(page, "Ада Лавлейс");
});

test("blank nodes and lists stand in place", async (t) => {
  const page = await open(t, resource("ex:ada"));
  const value = (name) => region(page, "Values").locator(".property", { hasText: name }).innerText();
  assert.match(await value("ex:home"), /ex:town\s+London\s+ex:within\s+ex:country\s+England/);
  assert.match(await value("ex:works"), /Note A\s+Note G/);
  assert.doesNotMatch(await page.locator("main").innerText(), /_:\w{8}/);
});

test("the overview leads to lists of documents and failures, by their labels", async (t) => {
  const page = await open(t, "");
  await page.locator(".chip", { hasText: "Ada Lovelace" }).waitFor();
  await region(page, "Failures").getByRole("link", { name: "HTTP 404" }).click();
  await titled(page, "Failures");
  assert.match(await page.locator("tbody").innerText(), /^ex:gone\s+failed\s+the server answered 404[^\n]*$/);
  await page.getByRole("link", { name: "Documents" }).click();
  await titled(page, "Documents");
  assert.equal(await page.locator("tbody tr").count(), 4);
  await assertInert(page);
  await page.getByRole("link", { name: "Bob of Köln" }).click();
  await titled(page, "Bob of Köln");
});

test("the overview tells of a schedule and a failing host, and keeps look-ups out of the failures", async (t) => {
  const plans = {
    leap: { seeds: [`${EX}later`], schedule: "0 4 29 2 *" },
    shop: { seeds: ["http://up.example/1", "http://down.example/1"] },
  };
  const pages = {
    "http://up.example/1": "<> <http://up.example/p> 1 .",
    "http://down.example/1": { status: 500 },
  };
  const troubled = await startDaemon({ plans, answer: (url) => pages[url] });
  t.after(troubled.stop);
  const page = await openPage(t, browser, troubled.origin);
  await page.getByText(/leap, next pass in/).waitFor();
  await page.getByRole("list", { name: "Failing hosts" }).getByText("down.example").waitFor();
  await page.getByRole("link", { name: "up.example/1", exact: true }).waitFor();
  const lookUps = page.getByRole("link", { name: "1 vocabulary look-up failed" });
  await lookUps.waitFor();
  assert.deepEqual(await region(page, "Failures").locator(".name").allInnerTexts(), ["HTTP 500"]);
  await lookUps.click();
  await page.getByRole("cell", { name: "http://up.example/p" }).waitFor();
});

test("every example query has an answer", async (t) => {
  const page = await open(t, "#/query", { prepare: withoutYasgui });
  await titled(page, "Query");
  const examples = await page.locator(".examples button").all();
  assert(examples.length > 0);
  for (const example of examples) {
    await example.click();
    assert(
      (await ask(page, await page.getByRole("textbox", { name: "SPARQL query" }).inputValue())).length > 0,
    );
  }
});

test("search and browsing work by keyboard alone", async (t) => {
  const page = await open(t, "");
  await titled(page, "Dataset default");
  await page.keyboard.press("/");
  await page.keyboard.type("koln");
  await page.keyboard.press("Enter");
  await titled(page, "Bob of Köln");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await titled(page, "Ada Lovelace");

  await page.keyboard.press("/");
  await page.keyboard.insertText("people.example/");
  await page.getByRole("option", { name: /Ada|Ада/, selected: true }).waitFor();
  await page.keyboard.press("ArrowDown");
  await page.keyboard.press("Enter");
  await titled(page, "Bob of Köln");

  await page.keyboard.press("/");
  await page.keyboard.insertText("nobody");
  await page.getByText("No label or URI matches.").waitFor();
  await page.keyboard.press("Escape");
  assert(await page.getByText("No label or URI matches.").isHidden());
});

test("the table of types sorts and filters", async (t) => {
  const page = await open(t, "#/types");
  const first = page.locator("tbody tr").first();
  assert.match(await first.innerText(), /^ex:age\s+xsd:integer[^]*\s1\s+2\s/);
  await page.getByRole("button", { name: "Kept" }).click();
  assert.match(await first.innerText(), /^ex:scores\s+unknown/);
  await page.getByRole("searchbox").fill("LABEL");
  assert.deepEqual(await page.locator("tbody td:first-child").allInnerTexts(), ["rdfs:label"]);
});

test("the chooser changes the dataset of every view", async (t) => {
  const page = await open(t, "#/query");
  await titled(page, "Query");
  await Promise.all([page.waitForEvent("load"), page.getByLabel("Dataset").selectOption("books")]);
  assert.deepEqual(await ask(page, "SELECT ?label { ?s rdfs:label ?label }"), [
    ["Sketch of the Analytical Engine"],
  ]);
  await page.getByRole("link", { name: "Overview" }).click();
  await titled(page, "Dataset books");
});

test("a bad address gets a message", async (t) => {
  const page = await open(t, resource("no name"));
  await page.getByRole("alert").getByText("`no name` is not an IRI").waitFor();
  await page.goto(`${daemon.origin}/#/constructor`);
  await page.getByRole("alert").getByText("There is no view named").waitFor();
  await page.goto(`${daemon.origin}/?dataset=other`);
  await page.getByRole("alert").getByText("no dataset named `other`").waitFor();
});

for (const [editor, prepare] of Object.entries(EDITORS)) {
  test(`${editor} answers every form of query`, async (t) => {
    const page = await open(t, "#/query", { prepare });
    await titled(page, "Query");
    assert.equal(await page.locator(".yasgui").count(), prepare ? 0 : 1, "build with LDCRAWL_YASGUI=require");
    assert.deepEqual(await ask(page, "SELECT ?age ?none { ex:bob ex:age ?age }"), [["40 xsd:integer", ""]]);
    assert.deepEqual(await ask(page, "ASK { ex:ada ex:knows ex:bob }"), [["true"]]);
    const annotated = "« ex:ada ex:knows ex:bob »";
    assert.deepEqual(await ask(page, "SELECT ?t { ?r rdf:reifies ?t }"), [[annotated]]);
    const construct =
      'CONSTRUCT { ex:a ex:b ?t } { { ?r rdf:reifies ?t } UNION { BIND("\\"\\n"@en AS ?t) } }';
    assert.deepEqual((await ask(page, construct)).map((row) => row[2]).sort(), ['"\n @en', annotated]);
    assert.deepEqual(await ask(page, "CONSTRUCT WHERE { ex:nobody ?p ?o }"), []);
    assert.equal(await page.getByText("No results.").count(), 1);
    await ask(page, "SELECT * { ?s unknown:p ?o }");
    assert.match(await page.getByRole("alert").innerText(), /unknown:p/);

    assert.equal((await ask(page, "SELECT ?n { ex:ada ex:scores ?n }")).length, 100);
    await page.getByRole("button", { name: "Show more" }).click();
    assert.equal(await page.locator("tbody tr").count(), 150);
  });

  test(`crawled text stays inert in ${editor}`, async (t) => {
    const page = await open(t, "#/query", { prepare });
    for (const query of ["SELECT * { ex:mallory ?p ?o }", "CONSTRUCT WHERE { ex:mallory ?p ?o }"]) {
      assert((await ask(page, query)).flat().includes(MARKUP));
      await assertInert(page);
    }
    await page.getByRole("link", { name: SCRIPT_IRI }).first().click();
    await titled(page, "Click me");
  });
}

test("Yasgui completes from the dataset, keeps its tabs, and lets Tab out", async (t) => {
  const page = await open(t, resource("ex:bob"));
  await region(page, "Values").getByRole("link", { name: "query" }).click();
  await page.locator(".CodeMirror:visible").getByText(`<${EX}bob>`).waitFor();
  assert.equal(await page.getByRole("tab", { name: "Query" }).count(), 2);

  await type(page, "SELECT * { ?s ");
  await page.keyboard.type("ex:");
  await page.locator(".CodeMirror:visible").getByText(`<${EX}>`).waitFor();
  await page.keyboard.type("sco");
  await page.keyboard.press("Control+Space");
  await page.locator(".CodeMirror-hint", { hasText: "ex:scores" }).waitFor();
  await page.keyboard.press("Enter");
  await page.keyboard.press("Tab");
  assert.equal(await page.locator(".CodeMirror-focused").count(), 0);

  await page.goto(`${daemon.origin}/#/query`);
  await page.reload();
  await page.locator(".CodeMirror:visible").getByText("ex:scores").waitFor();
});

test("a link fills in a query without running it, and a download starts no formula", async (t) => {
  let queries = 0;
  const prepare = (page) => page.on("request", (request) => (queries += request.url().endsWith("/sparql")));
  const page = await open(t, queryRoute("SELECT ?sum (-5 AS ?n) { ex:mallory ex:sum ?sum }"), { prepare });
  await page.getByRole("button", { name: "Run query" }).click();
  await page.getByRole("cell", { name: "=1+1" }).waitFor();
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("button", { name: "Download" }).click(),
  ]);
  assert.equal(await readFile(await download.path(), "utf8"), `"sum","n"\r\n"'=1+1","-5"\r\n`);
  assert.equal(queries, 1);
});

test("crawled text stays inert in the views", async (t) => {
  const page = await open(t, resource("ex:mallory"));
  await titled(page, MARKUP);
  await page.getByRole("combobox", { name: "Search" }).fill("onerror");
  await page.getByRole("option", { name: MARKUP }).waitFor();
  await assertInert(page);
  await page.keyboard.press("Escape");
  await region(page, "Links out").getByRole("link", { name: "Click me" }).last().click();
  await titled(page, "Click me");
  await assertInert(page);
  await page.getByRole("link", { name: "Types" }).click();
  await titled(page, "Types");
  await assertInert(page);
});

test("the policy stops a script that gets into the page", async (t) => {
  const page = await open(t, "");
  const refusal = page.waitForEvent("console", (message) => /Content Security Policy/.test(message.text()));
  await page.evaluate(() =>
    document.body.append(Object.assign(document.createElement("script"), { text: "window.hasRun = true" })),
  );
  await refusal;
  assert.equal(await page.evaluate(() => window.hasRun), undefined);
  assert.equal(page.faults.splice(0).length, 1);
});

test("a token is asked for, sent with queries, and kept only for the tab", async (t) => {
  const token = "open-sesame";
  const guarded = await startDaemon({ ...people(), token });
  t.after(guarded.stop);
  await crawled(guarded);
  const page = await openPage(t, browser, `${guarded.origin}/#/query`);
  const offer = async (text) => {
    await page.getByLabel("Token", { exact: true }).fill(text);
    await page.keyboard.press("Enter");
  };
  await offer("wrong");
  await page.getByText("That token was refused.").waitFor();
  await offer(token);
  await titled(page, "Query");
  await page.reload();
  assert.deepEqual(await ask(page, "SELECT ?label { ex:bob rdfs:label ?label }"), [["Bob of Köln"]]);
  const stored = await page.evaluate(() => JSON.stringify(localStorage));
  assert(stored.includes("ex:bob") && !stored.includes(token) && !stored.includes("Köln"), stored);
});

for (const [colorScheme, width] of [
  ["light", 1280],
  ["dark", 340],
]) {
  test(`every view fits ${width} pixels in ${colorScheme}, and passes axe`, async (t) => {
    const page = await open(t, "", { colorScheme, viewport: { width, height: 800 } });
    await page.evaluate(axe.source);
    const views = {
      "#/": "Dataset default",
      [resource("ex:mallory")]: MARKUP,
      [resource("ex:ada")]: "Ada Lovelace",
      "#/documents": "Documents",
      "#/failures": "Failures",
      "#/types": "Types",
      "#/query": "Query",
    };
    for (const [route, title] of Object.entries(views)) {
      await page.goto(`${daemon.origin}/${route}`);
      await titled(page, title);
      if (title === "Query") await ask(page, "SELECT * { ex:mallory ?p ?o }");
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), width, route);
      const { violations } = await page.evaluate(() => window.axe.run({ preload: false }));
      assert.deepEqual(
        violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`)),
        [],
        route,
      );
    }
  });
}

test("the colours follow the system until the user chooses", async (t) => {
  const page = await open(t, "", { colorScheme: "dark" });
  const isDark = async () => {
    await titled(page, "Dataset default");
    return page.evaluate(() => parseInt(getComputedStyle(document.body).backgroundColor.slice(4)) < 128);
  };
  assert(await isDark());
  await page.getByRole("button", { name: "Dark colours", pressed: true }).click();
  await page.reload();
  assert(!(await isDark()));
});
