// The search box, a combobox that leads to resources.

import { get } from "./api.js";
import { byId, h, messageOf } from "./dom.js";
import { nickname, shorten } from "./names.js";
import { toResource } from "./routes.js";

/** @import { Search } from "./json.js" */

const TYPING_PAUSE_MILLISECONDS = 120;
const RETRY_MILLISECONDS = 500;
const NOTES = {
  building: "Reading the labels…",
  partial: "The dataset has more labels than can be searched here. A query covers all.",
  complete: "",
};

const input = byId("search", HTMLInputElement);
const panel = byId("search-panel", HTMLElement);
const list = byId("hits", HTMLElement);
const note = byId("search-note", HTMLElement);

/** @type {Search["hits"]} */
let hits = [];
let active = 0;
/** Whether `hits` are for other text than the box holds. */
let isStale = true;
let current = new AbortController();

/** @type {(isOpen: boolean) => void} */
function setOpen(isOpen) {
  panel.hidden = !isOpen;
  input.ariaExpanded = String(isOpen);
  if (isOpen) return;
  current.abort();
  isStale = true;
  input.removeAttribute("aria-activedescendant");
}

/** @type {(index: number) => void} */
function activate(index) {
  active = index;
  [...list.children].forEach((option, n) => (option.ariaSelected = String(n === active)));
  list.children[active]?.scrollIntoView({ block: "nearest" });
  input.setAttribute("aria-activedescendant", list.children[active]?.id ?? "");
}

/** @type {(index: number) => void} */
function openHit(index) {
  const hit = hits[index];
  if (!hit) return;
  input.value = "";
  setOpen(false);
  location.hash = toResource(hit.uri);
}

/** @type {(found: Search["hits"], remark: string) => void} */
function show(found, remark) {
  // A newer answer to the same text must not move the user's choice.
  const chosen = isStale ? undefined : hits[active]?.uri;
  [hits, isStale] = [found, false];
  const options = hits.map(({ uri, label, matched }, n) => {
    const parts = [
      h("bdi", {}, label || nickname(uri)),
      h("small", {}, matched && [h("bdi", {}, matched), " · "], shorten(uri)),
    ];
    const option = h("li", { id: `hit-${n}`, role: "option" }, parts);
    option.addEventListener("click", () => openHit(n));
    return option;
  });
  list.replaceChildren(...options);
  note.textContent = remark || (hits.length === 0 ? "No label or URI matches." : "");
  setOpen(true);
  activate(
    Math.max(
      0,
      hits.findIndex(({ uri }) => uri === chosen),
    ),
  );
}

/**
 * Takes the place of any search under way.
 * @param {number} delay
 * @param {boolean} opensFirst whether Enter was pressed ahead of the answer
 * @returns {Promise<void>}
 */
async function search(delay, opensFirst = false) {
  current.abort();
  current = new AbortController();
  const { signal } = current;
  if (!input.value.trim()) return setOpen(false);
  await new Promise((resolve) => setTimeout(resolve, delay));
  try {
    const {
      hits: found,
      index,
      is_being_renewed,
    } = await get("search", { q: input.value, lang: navigator.language }, signal);
    show(found, NOTES[is_being_renewed ? "building" : index]);
    if (opensFirst && found.length > 0) openHit(0);
    else if (is_being_renewed) await search(RETRY_MILLISECONDS, opensFirst);
  } catch (error) {
    if (!signal.aborted) show([], messageOf(error));
  }
}

/** @type {(event: KeyboardEvent) => void} */
function onKey(event) {
  if (event.isComposing) return;
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step) {
    event.preventDefault();
    if (panel.hidden) void search(0);
    else if (hits.length > 0) activate((active + step + hits.length) % hits.length);
  } else if (event.key === "Enter") {
    if (isStale || hits.length === 0) void search(0, true);
    else openHit(active);
  } else if (event.key === "Escape") {
    if (panel.hidden) input.value = "";
    setOpen(false);
  }
}

/** @returns {void} */
export function startSearch() {
  input.addEventListener("input", () => {
    isStale = true;
    void search(TYPING_PAUSE_MILLISECONDS);
  });
  input.addEventListener("keydown", onKey);
  input.addEventListener("blur", () => setOpen(false));
  // A click on a hit must not blur the box first.
  panel.addEventListener("mousedown", (event) => event.preventDefault());
  document.addEventListener("keydown", (event) => {
    const isTyping = event.target instanceof Element && event.target.matches("input, textarea, select");
    if (event.key !== "/" || isTyping || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    input.focus();
  });
}
