// A picture of one resource: what links to it on the left, and what it links to on the right.

import { h, svg } from "./dom.js";
import { grouped } from "./format.js";
import { nickname } from "./names.js";
import { link } from "./terms.js";

/** @import { Labels, Resource, Side } from "./json.js" */
/** @typedef {{ property: string, iri: string }} Edge */

const MAX_EDGES = 7;

/**
 * Takes one link of each property in turn, so that a large property does not crowd out the others.
 * @param {Side} side
 * @param {Resource["blank_nodes"]} shownInPlace
 * @returns {{ edges: Edge[], more: string | undefined }}
 */
function pick({ properties, truncated }, shownInPlace) {
  const all = properties.flatMap(({ property, values }) =>
    values.flatMap(({ term }, rank) =>
      term.type === "uri" && !shownInPlace[term.value] ? [{ property, iri: term.value, rank }] : [],
    ),
  );
  const chosen = new Set(all.toSorted((a, b) => a.rank - b.rank).slice(0, MAX_EDGES));
  const left = all.length - chosen.size;
  const isCut = truncated || properties.some(({ count, values }) => count > values.length);
  const more = left === 0 ? undefined : isCut ? "and more" : `and ${grouped(left)} more`;
  return { edges: all.filter((edge) => chosen.has(edge)), more };
}

/**
 * @param {"in" | "out"} direction
 * @param {ReturnType<typeof pick>} picked
 * @param {Labels} labels
 * @returns {HTMLElement}
 */
function wing(direction, { edges, more }, labels) {
  const rows = edges.map(({ property, iri }) =>
    h(
      "li",
      {},
      h("span", { class: "edge", title: property }, h("bdi", {}, nickname(property))),
      link(iri, labels[iri] ?? nickname(iri), "node"),
    ),
  );
  const curves = edges.map((_, row) => {
    const middle = edges.length / 2;
    return svg("path", { d: `M0 ${middle}C0.6 ${middle} 0.4 ${row + 0.5} 1 ${row + 0.5}` });
  });
  const box = { viewBox: `0 0 1 ${edges.length || 1}`, preserveAspectRatio: "none", "aria-hidden": "true" };
  return h(
    "div",
    { class: `wing ${direction}${edges.length > 0 ? "" : " bare"}` },
    h("div", { class: "curves" }, svg("svg", box, curves)),
    h("ul", { "aria-label": `Links ${direction}` }, rows),
    more && h("span", { class: "more" }, more),
  );
}

/**
 * @param {Resource} resource
 * @returns {HTMLElement | undefined} nothing for a resource without links
 */
export function neighbourhood({ uri, label, labels, incoming, outgoing, blank_nodes }) {
  const [left, right] = [pick(incoming, {}), pick(outgoing, blank_nodes)];
  if (left.edges.length + right.edges.length === 0) return undefined;
  const centre = h("bdi", { class: "centre" }, label ?? nickname(uri));
  return h("div", { class: "neighbourhood" }, wing("in", left, labels), centre, wing("out", right, labels));
}
