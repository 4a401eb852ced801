// The view of one resource.

import { get } from "./api.js";
import { historyCard } from "./changes.js";
import { card, h, problem } from "./dom.js";
import { counted, relativeTime } from "./format.js";
import { RDF_TYPE, isOnTheWeb, nickname } from "./names.js";
import { neighbourhood } from "./neighbourhood.js";
import { toQuery } from "./routes.js";
import { factList, findingTable, statementTable } from "./statements.js";
import { link } from "./terms.js";

/** @import { Child } from "./dom.js" */
/** @import { CrawlRecord, Property, Resource } from "./json.js" */

const MAX_TYPES = 5;

/** @type {(pattern: string, text: string) => HTMLElement} */
const queryLink = (pattern, text) =>
  h("a", { href: toQuery(`SELECT * WHERE {\n  ${pattern}\n}\nLIMIT 10000`) }, text);

/**
 * @param {Resource} resource
 * @returns {HTMLElement}
 */
function heading({ uri, label, labels, outgoing }) {
  const types = outgoing.properties.find(({ property }) => property === RDF_TYPE)?.values ?? [];
  const chips = types
    .slice(0, MAX_TYPES)
    .map(
      ({ term }) =>
        term.type === "uri" && link(term.value, labels[term.value] ?? nickname(term.value), "chip"),
    );
  const original =
    isOnTheWeb(uri) && h("a", { href: uri, target: "_blank", rel: "noreferrer" }, "Open on the web ↗");
  return h(
    "div",
    { class: "heading" },
    h(
      "div",
      {},
      h("div", { class: "chips" }, h("h1", {}, h("bdi", {}, label ?? nickname(uri))), chips),
      h("p", { class: "address" }, h("code", {}, uri), original),
    ),
  );
}

/**
 * @param {CrawlRecord} record
 * @returns {HTMLElement}
 */
function recordCard({ state, status, error, fetched_at, next_visit, graph, media_type, triples }) {
  const facts = factList({
    State: h("span", { class: "state" }, h("i", { class: state }), state),
    Error: error,
    Answer: [status, media_type].filter(Boolean).join(" · "),
    Document:
      graph && queryLink(`GRAPH <${graph}> { ?subject ?property ?value }`, counted(triples ?? 0, "triple")),
    Fetched: fetched_at && relativeTime(fetched_at),
    "Next visit": next_visit && relativeTime(next_visit),
  });
  return h("section", { class: "card record", "aria-label": "Crawl record" }, facts);
}

/**
 * @param {Resource} resource
 * @param {"outgoing" | "incoming"} direction
 * @param {string} title
 * @param {Property[]} groups
 * @returns {Child}
 */
function statementCard(resource, direction, title, groups) {
  if (groups.length === 0) return undefined;
  const { uri } = resource;
  /** @type {import("./statements.js").Expand} */
  const expand = async (property) => {
    const more = await get("resource", { uri, property, lang: navigator.language });
    return {
      group: more[direction].properties[0] ?? { property, count: 0, values: [] },
      labels: more.labels,
      blank_nodes: more.blank_nodes,
    };
  };
  const count = counted(
    groups.reduce((sum, group) => sum + group.count, 0),
    "statement",
  );
  const pattern = direction === "outgoing" ? `<${uri}> ?property ?value` : `?subject ?property <${uri}>`;
  const total = resource[direction].truncated ? `at least ${count}` : count;
  return card(
    title,
    h("span", {}, `${total} · `, queryLink(pattern, "query")),
    statementTable(groups, resource, expand),
  );
}

/** @type {import("./main.js").View} */
export async function resourceView(parameters, signal) {
  const resource = await get(
    "resource",
    { uri: parameters.get("uri") ?? "", lang: navigator.language },
    signal,
  );
  const { uri, label, labels, record, outgoing, incoming, findings, has_more_findings, subjects } = resource;
  /** @type {(group: Property) => boolean} */
  const hasOnlyLinks = ({ values }) =>
    values.every(({ term }) => term.type === "uri" && !resource.blank_nodes[term.value]);
  const history = await historyCard(uri, signal).catch(problem);
  const picture = neighbourhood(resource);
  const described = subjects.map((iri) => link(iri, labels[iri] ?? nickname(iri), "chip"));
  const judged = `${has_more_findings ? "the first " : ""}${counted(findings.length, "statement")}`;
  const cards = [
    picture && card("Neighbourhood", undefined, picture),
    findings.length > 0 && card("Caught by the type filter", judged, findingTable(findings, labels)),
    statementCard(
      resource,
      "outgoing",
      "Values",
      outgoing.properties.filter((group) => !hasOnlyLinks(group)),
    ),
    statementCard(resource, "outgoing", "Links out", outgoing.properties.filter(hasOnlyLinks)),
    statementCard(resource, "incoming", "Links in", incoming.properties),
    described.length > 0 && card("Its document describes", undefined, h("p", { class: "chips" }, described)),
  ];
  const asProperty = queryLink(`?subject <${uri}> ?value`, "Look for it as a property.");
  const absent = h(
    "p",
    { class: "card empty" },
    "No stored statement has it as its subject or object. ",
    asProperty,
  );
  const body = h(
    "div",
    { class: "stack" },
    record && recordCard(record),
    cards.some(Boolean) ? cards : absent,
    history,
  );
  return { title: label ?? nickname(uri), content: [heading(resource), body] };
}
