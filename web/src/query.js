// The query view: Yasgui, or a plain editor in a binary that was built without it.

import { inDataset, request } from "./api.js";
import { button, h, problem } from "./dom.js";
import { loadYasgui, yasguiEditor } from "./editor.js";
import { prefixes } from "./names.js";
import { ACCEPT, parseResults, resultTable } from "./results.js";

/** @typedef {{ open: (text: string) => void, refresh: () => void }} Editor */

const EXAMPLES = {
  Statements: `SELECT ?subject ?property ?value ?document WHERE {
  GRAPH ?document { ?subject ?property ?value }
}
LIMIT 100`,
  Labels: `SELECT ?resource ?label WHERE {
  ?resource skos:prefLabel|rdfs:label|schema:name|foaf:name|dcterms:title ?label
}
LIMIT 100`,
  Classes: `SELECT ?class (COUNT(*) AS ?resources) WHERE {
  ?resource a ?class
}
GROUP BY ?class ORDER BY DESC(?resources) LIMIT 100`,
  Properties: `SELECT ?property (COUNT(*) AS ?statements) (SAMPLE(?value) AS ?example) WHERE {
  ?subject ?property ?value
}
GROUP BY ?property ORDER BY DESC(?statements) LIMIT 100`,
  "Largest documents": `SELECT ?document (COUNT(*) AS ?statements) WHERE {
  GRAPH ?document { ?subject ?property ?value }
}
GROUP BY ?document ORDER BY DESC(?statements) LIMIT 100`,
};
const EXAMPLE = EXAMPLES.Statements;

/** The editor and its results stay while other views are shown. */
const frame = h("div", { class: "card editor" });
/** @type {Editor | undefined} */
let editor;
/** @type {ReturnType<typeof loadYasgui> | undefined} */
let loading;

/** @returns {Editor} */
function plainEditor() {
  const input = h("textarea", { "aria-label": "SPARQL query", rows: 12, spellcheck: "false" }, EXAMPLE);
  const output = h("div");
  let running = new AbortController();
  const run = async () => {
    running.abort();
    running = new AbortController();
    const { signal } = running;
    output.replaceChildren(h("p", { class: "empty" }, "Running…"));
    const options = {
      method: "POST",
      headers: { Accept: ACCEPT },
      body: new URLSearchParams({ query: input.value }),
      signal,
    };
    const outcome = await request(inDataset("sparql"), options)
      .then(async (response) => resultTable(parseResults(await response.text())))
      .catch(problem);
    if (!signal.aborted) output.replaceChildren(outcome);
  };
  input.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) void run();
  });
  const note = "This binary was built without Yasgui, so the editor is a plain one.";
  frame.append(input, h("p", { class: "rest" }, button("Run query", run, "primary"), note), output);
  return { open: (text) => (input.value = text), refresh() {} };
}

/** @type {import("./main.js").View} */
export async function queryView(parameters) {
  const Yasgui = await (loading ??= loadYasgui());
  const keys = [
    h("kbd", {}, "Ctrl+Enter"),
    " runs it",
    Yasgui && [", ", h("kbd", {}, "Ctrl+Space"), " completes"],
  ].flat();
  const known = Object.entries(prefixes).map(([prefix, iri]) => h("code", { title: iri }, `${prefix}:`));
  const heading = h(
    "div",
    { class: "heading" },
    h("div", {}, h("h1", {}, "Query"), h("p", { class: "muted" }, keys, ".")),
  );
  const examples = Object.entries(EXAMPLES).map(([name, text]) =>
    button(name, () => editor?.open(text), "chip"),
  );
  return {
    title: "Query",
    content: [
      heading,
      h("p", { class: "chips examples" }, h("span", { class: "muted" }, "Examples"), examples),
      frame,
      h("p", { class: "chips prefixes muted" }, "These prefixes need no declaration:", known),
    ],
    // The editor measures itself, so it must be in the page first.
    shown() {
      editor ??= Yasgui ? yasguiEditor(Yasgui, frame, EXAMPLE) : plainEditor();
      editor.refresh();
      const text = parameters.get("text");
      if (text) editor.open(text);
    },
  };
}
