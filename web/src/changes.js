// The history: the dataset's latest changes, and those of one resource.

import { get } from "./api.js";
import { button, card, h, problem, scroller } from "./dom.js";
import { counted, exactTime, relativeTime } from "./format.js";
import { nickname } from "./names.js";
import { link, showTerm } from "./terms.js";

/** @import { Child } from "./dom.js" */
/** @import { Change, ChangedResource, ChangedValue, RecentChanges } from "./json.js" */

/** @type {(value: ChangedValue) => HTMLElement} */
function showValue(value) {
  if ("term" in value) {
    const { term, label } = value;
    return term.type === "uri" ? link(term.value, label ?? undefined) : showTerm(term);
  }
  const pairs = value.node.map(([property, inner]) =>
    h("span", {}, link(property, nickname(property)), " ", showValue(inner)),
  );
  return h("span", { class: "node" }, pairs);
}

/** @type {(tag: "del" | "ins", values: ChangedValue[]) => HTMLElement} */
const valueCell = (tag, values) =>
  h(
    "td",
    {},
    values.map((value) => h(tag, {}, showValue(value))),
  );

/** @type {(resource: ChangedResource, isNamed: boolean) => HTMLElement} */
function resourceRows({ uri, label, properties }, isNamed) {
  const name = h("tr", {}, h("th", { scope: "rowgroup", colspan: 3 }, link(uri, label ?? undefined)));
  const rows = properties.map(({ property, old, new: current }) =>
    h("tr", {}, h("th", { scope: "row" }, link(property)), valueCell("del", old), valueCell("ins", current)),
  );
  return h("tbody", {}, isNamed && name, rows);
}

/** @type {(change: Change) => string} */
function extent({ kind, added, removed, truncated }) {
  if (kind === "added") return "first stored";
  if (added + removed === 0) return truncated ? "too large to show" : "its triples are no longer known";
  return kind === "removed"
    ? counted(removed, "triple")
    : `${counted(added, "triple")} came, ${removed} went`;
}

/** @type {(change: Change) => HTMLElement} */
function entry(change) {
  const { time, graph, label, kind, resources, truncated } = change;
  const headers = ["Property", "Before", "After"].map((name) => h("th", { scope: "col" }, name));
  const table = h(
    "table",
    {},
    h("thead", {}, h("tr", {}, headers)),
    resources.map((resource) => resourceRows(resource, resource.uri !== graph)),
  );
  const summary = h(
    "p",
    {},
    h("span", { class: `kind ${kind}` }, kind),
    link(graph, label ?? undefined),
    h("span", { class: "muted" }, extent(change), " · ", relativeTime(time)),
  );
  const rest = truncated && h("p", { class: "muted" }, h("code", {}, "ldcrawl changes"), " lists all of it.");
  return h("li", {}, summary, resources.length > 0 && scroller("Triples that changed", table), rest);
}

/**
 * @param {RecentChanges} first
 * @param {Record<string, string>} parameters
 * @returns {Child[]}
 */
function changeList(first, parameters) {
  const list = h("ol", { class: "changes" });
  let next = first.next;
  /** @type {(page: RecentChanges) => void} */
  const append = (page) => {
    list.append(...page.changes.map(entry));
    next = page.next;
    footer.hidden = next === null;
  };
  const more = button("Show earlier changes", () => {
    more.disabled = true;
    get("recent-changes", { ...parameters, last: String(next) })
      .then(append, (/** @type {unknown} */ error) => footer.append(problem(error)))
      .finally(() => (more.disabled = false));
  });
  const footer = h("p", { class: "rest" }, more);
  append(first);
  return [list, footer];
}

/** @type {(changes: RecentChanges) => boolean} */
const isEmpty = ({ changes, next }) => changes.length === 0 && next === null;

/**
 * Nothing for a resource that has no history.
 * @param {string} uri
 * @param {AbortSignal} signal
 * @returns {Promise<Child>}
 */
export async function historyCard(uri, signal) {
  const parameters = { uri, lang: navigator.language };
  const first = await get("recent-changes", parameters, signal);
  const since = first.begins_at && `since ${exactTime(first.begins_at)}`;
  return !isEmpty(first) && card("History", since, changeList(first, parameters));
}

/** @type {import("./main.js").View} */
export async function changesView(_, signal) {
  const parameters = { lang: navigator.language };
  const first = await get("recent-changes", parameters, signal);
  const about = first.begins_at
    ? `What came and went since ${exactTime(first.begins_at)}, newest first.`
    : "This dataset keeps no history.";
  return {
    title: "Changes",
    content: [
      h("div", { class: "heading" }, h("div", {}, h("h1", {}, "Changes"), h("p", { class: "muted" }, about))),
      isEmpty(first)
        ? h("p", { class: "card empty" }, "No changes.")
        : h("div", { class: "card" }, changeList(first, parameters)),
    ],
  };
}
