// The table of types: each property with its range, and what the filter did.

import { get } from "./api.js";
import { button, h, scroller } from "./dom.js";
import { counted, grouped } from "./format.js";
import { isOnTheWeb, nickname, shorten } from "./names.js";
import { parseTriple } from "./results.js";
import { link, showExactly } from "./terms.js";

/** @import { Child } from "./dom.js" */
/** @import { PropertyTypes } from "./json.js" */
/** @typedef {{ name: string, cell: (row: PropertyTypes) => Child | Child[], text?: (row: PropertyTypes) => string, count?: (row: PropertyTypes) => number }} Column */

const ROWS_AT_A_TIME = 200;

/** @type {(row: PropertyTypes) => Child[]} */
function rangeCell({ property, range, range_from, is_hint }) {
  const origin = range_from === property ? "from its own document" : range_from;
  return [
    range ? h("code", {}, range) : h("span", { class: "muted" }, "unknown"),
    is_hint && h("span", { class: "tag" }, "hint"),
    origin && h("small", {}, origin),
  ];
}

/** @type {(row: PropertyTypes) => Child[]} */
function valuesCell({ values }) {
  const commonest = Object.entries(values).sort(([, a], [, b]) => b - a);
  return commonest.map(([type, count]) =>
    h(
      "div",
      {},
      h("code", {}, isOnTheWeb(type) ? shorten(type) : type),
      " ",
      h("span", { class: "tag" }, grouped(count)),
    ),
  );
}

/** @type {(row: PropertyTypes) => Child[]} */
function exampleCell({ example }) {
  const [subject, , object] = example ? parseTriple(example) : [];
  const where =
    subject?.type === "uri" && h("small", {}, "of ", link(subject.value, nickname(subject.value)));
  return [object && h("div", { class: "excerpt" }, showExactly(object)), where];
}

/** @type {Column} */
const QUARANTINED = {
  name: "Quarantined",
  cell: ({ rejected }) => h("span", { class: rejected > 0 ? "alarm" : "muted" }, grouped(rejected)),
  count: ({ rejected }) => rejected,
};

/** @type {Column[]} */
const COLUMNS = [
  { name: "Property", cell: ({ property }) => link(property), text: ({ property }) => shorten(property) },
  { name: "Range", cell: rangeCell, text: ({ range }) => range ?? "" },
  { name: "Values found", cell: valuesCell },
  { name: "Kept", cell: ({ kept }) => grouped(kept), count: ({ kept }) => kept },
  QUARANTINED,
  { name: "Example caught", cell: exampleCell },
];

/**
 * Counts go from the largest, and texts from the first.
 * @param {PropertyTypes[]} rows
 * @param {Column} column
 * @returns {PropertyTypes[]}
 */
function sorted(rows, { text, count }) {
  const keyed = rows.map((row) => ({ row, text: text?.(row) ?? "", count: count?.(row) ?? 0 }));
  keyed.sort((a, b) => b.count - a.count || a.text.localeCompare(b.text) || b.row.kept - a.row.kept);
  return keyed.map(({ row }) => row);
}

/** @type {import("./main.js").View} */
export async function typesView(_, signal) {
  const all = await get("types", {}, signal);
  const filter = h("input", {
    type: "search",
    "aria-label": "Filter properties",
    placeholder: "Filter properties",
  });
  const [body, progress] = [h("tbody"), h("span", { role: "status" })];
  let [order, matching] = [QUARANTINED, all];

  const showMore = () => {
    for (const row of matching.slice(body.rows.length, body.rows.length + ROWS_AT_A_TIME)) {
      body.append(
        h(
          "tr",
          {},
          COLUMNS.map(({ cell, count }) => h("td", { class: count && "number" }, cell(row))),
        ),
      );
    }
    more.hidden = body.rows.length === matching.length;
    progress.textContent = `${grouped(body.rows.length)} of ${counted(all.length, "property", "properties")}`;
  };
  const more = button("Show more", showMore);
  /** @type {(column: Column) => void} */
  const arrange = (column) => {
    order = column;
    const wanted = filter.value.trim().toLowerCase();
    const fitting = all.filter(({ property }) =>
      `${shorten(property)} ${property}`.toLowerCase().includes(wanted),
    );
    matching = sorted(fitting, order);
    const direction = order.count ? "descending" : "ascending";
    headers.forEach((header, n) => (header.ariaSort = COLUMNS[n] === order ? direction : null));
    body.replaceChildren();
    showMore();
  };
  const headers = COLUMNS.map((column) => {
    const name = column.text || column.count ? button(column.name, () => arrange(column)) : column.name;
    return h("th", { scope: "col", class: column.count && "number" }, name);
  });
  filter.addEventListener("input", () => arrange(order));
  arrange(order);

  const about = h(
    "p",
    { class: "muted" },
    "A triple is well typed when its value fits the range of its property.",
  );
  const table = scroller("Types", h("table", { class: "types" }, h("thead", {}, h("tr", {}, headers)), body));
  return {
    title: "Types",
    content: [
      h("div", { class: "heading" }, h("div", {}, h("h1", {}, "Types"), about), filter),
      h("div", { class: "card" }, table, h("p", { class: "rest" }, progress, more)),
    ],
  };
}
