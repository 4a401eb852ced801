// The addresses of the views. They live in the fragment, so no crawled IRI is ever a link's own scheme.

/** @type {(uri: string) => string} */
export const toResource = (uri) => `#/resource?${new URLSearchParams({ uri })}`;

/** @type {(text: string) => string} */
export const toQuery = (text) => `#/query?${new URLSearchParams({ text })}`;

/** @type {(view: "documents" | "failures", filters?: Record<string, string>) => string} */
export const toList = (view, filters) => `#/${view}${filters ? `?${new URLSearchParams(filters)}` : ""}`;

/** @returns {{ view: string, parameters: URLSearchParams }} */
export function currentRoute() {
  const [, view, query] = /^#\/(\w*)\??(.*)$/s.exec(location.hash) ?? [];
  return { view: view || "overview", parameters: new URLSearchParams(query) };
}
