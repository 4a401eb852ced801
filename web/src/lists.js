// The lists of documents and of failures.

import { get } from "./api.js";
import { button, h, problem, scroller } from "./dom.js";
import { counted, grouped, relativeTime } from "./format.js";
import { shorten } from "./names.js";
import { toList } from "./routes.js";
import { link } from "./terms.js";

/** @import { Child } from "./dom.js" */
/** @import { Listed } from "./json.js" */
/** @typedef {Record<string, (entry: Listed) => Child | Child[]>} Columns */

/** @type {(entry: Listed) => Child[]} */
const name = ({ uri, label, role }) => [
  link(uri, label ?? undefined),
  role !== "resource" && " ",
  role !== "resource" && h("span", { class: "tag" }, role),
  label && h("div", { class: "muted" }, h("bdi", {}, shorten(uri))),
];

/** @type {(entry: Listed) => HTMLElement} */
function condition({ state, error, triples }) {
  const word = error && triples !== null ? "stale" : state;
  return h("span", { class: "state" }, h("i", { class: word }), word);
}

/** @type {Columns} */
const VISITS = {
  "Last visit": ({ fetched_at }) => fetched_at && relativeTime(fetched_at),
  "Next due": ({ next_visit }) => next_visit && relativeTime(next_visit),
};

/**
 * @param {"documents" | "failures"} view
 * @param {string} title
 * @param {Columns} columns
 * @returns {import("./main.js").View}
 */
function listView(view, title, columns) {
  return async (parameters, signal) => {
    const filters = [...parameters].filter(([key]) => ["host", "cause", "vocabularies"].includes(key));
    const [body, progress] = [h("tbody"), h("span", { role: "status" })];
    const asked = {
      ...Object.fromEntries(filters),
      failed: String(view === "failures"),
      lang: navigator.language,
    };
    let after = 0;
    const showMore = async () => {
      const from = after;
      const { uris, next } = await get("uris", { ...asked, after: String(from) }, signal);
      // A second click may have asked for the same page.
      if (from !== after) return;
      const cells = (/** @type {Listed} */ entry) =>
        Object.values(columns).map((cell) => h("td", {}, cell(entry)));
      body.append(...uris.map((entry) => h("tr", {}, cells(entry))));
      [after, more.hidden] = [next ?? -1, next === null];
      progress.textContent = `${more.hidden ? "" : "The first "}${counted(body.rows.length, "URI")}`;
    };
    const more = button("Show more", () =>
      showMore().catch((error) => progress.replaceChildren(problem(error))),
    );
    await showMore();

    const head = Object.keys(columns).map((column) => h("th", { scope: "col" }, column));
    const table = scroller(title, h("table", { class: "listing" }, h("thead", {}, h("tr", {}, head)), body));
    const scope =
      filters.length > 0 &&
      h(
        "p",
        { class: "muted" },
        `Only ${filters.map(([key, value]) => (value === "true" ? key : value)).join(" and ")}. `,
        h("a", { href: toList(view) }, "Show all"),
      );
    const content =
      body.rows.length > 0
        ? h("div", { class: "card" }, table, h("p", { class: "rest" }, progress, more))
        : h("p", { class: "card empty" }, `There are no ${view}.`);
    return {
      title,
      content: [h("div", { class: "heading" }, h("div", {}, h("h1", {}, title), scope)), content],
    };
  };
}

export const documentsView = listView("documents", "Documents", {
  Document: name,
  State: condition,
  Triples: ({ triples }) => grouped(triples ?? 0),
  ...VISITS,
});

export const failuresView = listView("failures", "Failures", {
  URI: name,
  State: condition,
  Error: ({ error }) => h("bdi", {}, error),
  ...VISITS,
});
