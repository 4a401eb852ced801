// Tables of statements, each with the documents that state it.

import { button, h, problem } from "./dom.js";
import { exactTime, grouped, relativeTime } from "./format.js";
import { nickname } from "./names.js";
import { link, showExactly, showInPlace } from "./terms.js";

/** @import { Child } from "./dom.js" */
/** @import { BlankNodes, Finding, Labels, Property, Source } from "./json.js" */
/** @typedef {{ labels: Labels, blank_nodes: BlankNodes }} Context */
/** @typedef {(property: string) => Promise<Context & { group: Property }>} Expand */

const VERDICTS = { quarantined: "Quarantined", reported: "Ill typed, but kept", repaired: "Repaired" };

/**
 * A list of names and values. Those without a value are left out.
 * @param {Record<string, Child>} facts
 * @returns {HTMLElement}
 */
export function factList(facts) {
  const present = Object.entries(facts).filter(([, value]) => value);
  return h(
    "dl",
    { class: "facts" },
    present.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))),
  );
}

/**
 * The first source and its fetch time. Opened, it shows all of them in full.
 * @param {Source[]} sources
 * @param {number} count
 * @returns {HTMLElement}
 */
function provenance(sources, count) {
  const [first] = sources;
  const summary = h(
    "summary",
    {},
    h("bdi", {}, nickname(first?.graph ?? "")),
    count > 1 && h("span", { class: "tag" }, `+${grouped(count - 1)}`),
    first?.last_seen && relativeTime(first.last_seen),
  );
  const lists = sources.map(({ graph, document, first_seen, last_seen }) =>
    factList({
      Graph: link(graph),
      From: document !== graph && document,
      "First seen": first_seen && exactTime(first_seen),
      "Last seen": last_seen && exactTime(last_seen),
    }),
  );
  const rest = count > sources.length && h("p", {}, h("code", {}, "ldcrawl trace"), " lists the others.");
  return h("details", { class: "source" }, summary, lists, rest);
}

/**
 * @param {string} property
 * @param {Labels} labels
 * @param {Child[]} rows
 * @returns {HTMLElement}
 */
function propertyGroup(property, labels, rows) {
  const name = h("dt", {}, link(property, labels[property] ?? nickname(property)));
  return h("div", { class: "property" }, name, h("dd", {}, rows));
}

/**
 * @param {Property} group
 * @param {Context} context
 * @param {Expand} [expand] absent where the server gives no more of it
 * @returns {HTMLElement}
 */
function valuesOf({ property, count, values }, { labels, blank_nodes }, expand) {
  const rows = values.map(({ term, sources, source_count }) =>
    h(
      "div",
      { class: "statement" },
      h("div", {}, showInPlace(term, labels, blank_nodes)),
      provenance(sources, source_count),
    ),
  );
  const footer = h("div", { class: "rest" });
  const element = propertyGroup(property, labels, [...rows, count > values.length && footer]);
  if (!expand) {
    footer.append(`These are ${grouped(values.length)} of them. A query finds all.`);
    return element;
  }
  const showMore = async () => {
    try {
      const more = await expand(property);
      const longer = valuesOf(more.group, { ...more, labels: { ...labels, ...more.labels } });
      element.replaceWith(longer);
      longer.querySelectorAll(".statement")[values.length]?.querySelector("summary")?.focus();
    } catch (error) {
      footer.append(problem(error));
    }
  };
  footer.append(button("Show more", showMore));
  return element;
}

/**
 * @param {Property[]} groups
 * @param {Context} context
 * @param {Expand} expand
 * @returns {HTMLElement}
 */
export function statementTable(groups, context, expand) {
  return h(
    "dl",
    { class: "statements" },
    groups.map((group) => valuesOf(group, context, expand)),
  );
}

/**
 * @param {Finding[]} findings
 * @param {Labels} labels
 * @returns {HTMLElement}
 */
export function findingTable(findings, labels) {
  const groups = findings.map((finding) => {
    const reason =
      finding.verdict === "repaired"
        ? ["stored as ", showExactly(finding.stored)]
        : [`expected ${finding.expected}, found ${finding.found} (range from ${finding.range_from})`];
    const why = h("p", { class: "why" }, h("strong", {}, VERDICTS[finding.verdict]), ": ", reason);
    const value = h("div", {}, showExactly(finding.term), why);
    return propertyGroup(finding.property, labels, [
      h("div", { class: "statement" }, value, provenance([finding.source], 1)),
    ]);
  });
  return h("dl", { class: "statements" }, groups);
}
