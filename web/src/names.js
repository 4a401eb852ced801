// Short forms of IRIs.

export const RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
export const RDF_TYPE = `${RDF}type`;

/**
 * The built-in prefixes and those of the dataset's plans, filled in at the start.
 * @type {Record<string, string>}
 */
export const prefixes = {};

/**
 * @param {string} iri
 * @returns {string | undefined}
 */
function prefixed(iri) {
  const fitting = Object.entries(prefixes).filter(
    ([, namespace]) => iri.startsWith(namespace) && /^[^/#?]+$/.test(iri.slice(namespace.length)),
  );
  const [best] = fitting.sort(([, a], [, b]) => b.length - a.length);
  return best && `${best[0]}:${iri.slice(best[1].length)}`;
}

/**
 * A prefixed name, a skolem IRI as `_:` and the start of its hash, or else the IRI.
 * @param {string} iri
 * @returns {string}
 */
export function shorten(iri) {
  const hash = /\/\.well-known\/genid\/(\w{8})\w*$/.exec(iri)?.[1];
  return hash ? `_:${hash}` : (prefixed(iri) ?? iri);
}

/**
 * As short as can be, for where there is little room: without a prefix, only the IRI's last part that has
 * a word in it, and what follows.
 * @param {string} iri
 * @returns {string}
 */
export function nickname(iri) {
  const short = shorten(iri);
  return short === iri && isOnTheWeb(iri) ? tail(iri) : short;
}

/** @type {(iri: string) => string} */
function tail(iri) {
  const parts = iri.replace(/^https?:\/\/|[/#]$/gi, "").split(/(?=[/#])/);
  const start = parts.findLastIndex((part) => /\p{L}{2}/u.test(part) && !/^#(this|it|me|id)$/.test(part));
  return parts.slice(Math.max(start, 0)).join("").replace(/^[/#]/, "");
}

/** @type {(iri: string) => boolean} */
export const isOnTheWeb = (iri) => /^https?:\/\//i.test(iri);
