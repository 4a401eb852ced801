// RDF terms as elements.

import { h } from "./dom.js";
import { RDF, nickname, shorten } from "./names.js";
import { toResource } from "./routes.js";

/** @import { BlankNodes, Labels, Term } from "./json.js" */

const XSD_STRING = "http://www.w3.org/2001/XMLSchema#string";

/**
 * A link to the resource's view in this page, whatever the IRI's scheme.
 * @param {string} iri
 * @param {string} [text]
 * @param {string} [kind] a class
 * @returns {HTMLAnchorElement}
 */
export function link(iri, text = shorten(iri), kind = undefined) {
  return h("a", { href: toResource(iri), title: iri, class: kind }, h("bdi", {}, text));
}

/**
 * @param {Term} term
 * @param {Labels} labels
 * @returns {HTMLElement}
 */
export function showTerm(term, labels = {}) {
  switch (term.type) {
    case "uri":
      return link(term.value, labels[term.value]);
    case "bnode":
      return h("span", {}, `_:${term.value}`);
    case "triple": {
      const { subject, predicate, object } = term.value;
      const parts = [subject, predicate, object].flatMap((part) => [showTerm(part, labels), " "]);
      return h("span", { class: "triple" }, "« ", parts, "»");
    }
    case "literal": {
      const language = term["xml:lang"];
      const tag = language
        ? `@${language}`
        : term.datatype !== XSD_STRING && term.datatype && shorten(term.datatype);
      const text = h("bdi", { class: "literal", lang: language }, term.value, term.truncated && "…");
      return h("span", {}, text, tag && [" ", h("span", { class: "tag" }, tag)]);
    }
  }
}

/**
 * For where a term's type matters: the string "42" must not look like a number.
 * @param {Term} term
 * @returns {HTMLElement}
 */
export function showExactly(term) {
  const element = showTerm(term);
  if (term.type === "literal") {
    element.firstChild?.after('"');
    element.prepend('"');
  }
  return element;
}

/**
 * A term, with what is said of a blank node standing in its place.
 * @param {Term} term
 * @param {Labels} labels
 * @param {BlankNodes} nodes
 * @returns {HTMLElement}
 */
export function showInPlace(term, labels, nodes) {
  // Each is opened once, which ends cycles and keeps the work linear.
  const unopened = new Map(Object.entries(nodes));
  /** @type {(term: Term) => BlankNodes[string]} */
  const detailsOf = (node) => (node.type === "uri" ? unopened.get(node.value) : undefined);
  /** @type {(term: Term) => HTMLElement} */
  const show = (node) => {
    const items = [];
    for (
      let [first, rest, other] = detailsOf(node) ?? [];
      !other;
      [first, rest, other] = detailsOf(node) ?? []
    ) {
      if (first?.property !== `${RDF}first` || rest?.property !== `${RDF}rest`) break;
      unopened.delete(String(node.value));
      items.push(h("li", {}, show(first.term)));
      node = rest.term;
    }
    if (items.length > 0)
      return h("ol", { class: "items" }, items, node.value !== `${RDF}nil` && h("li", {}, "… ", show(node)));
    const details = detailsOf(node);
    if (!details?.length) return showTerm(node, labels);
    unopened.delete(String(node.value));
    const rows = details.flatMap(({ property, term: value }) => [
      h("dt", {}, link(property, labels[property] ?? nickname(property))),
      h("dd", {}, show(value)),
    ]);
    return h("dl", { class: "blank" }, rows);
  };
  return show(term);
}
