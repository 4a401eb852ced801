// Starts the page, and shows the view that the address names.

import { chooseDataset, dataset, get } from "./api.js";
import { changesView } from "./changes.js";
import { byId, h, problem } from "./dom.js";
import { documentsView, failuresView } from "./lists.js";
import { prefixes } from "./names.js";
import { overviewView } from "./overview.js";
import { queryView } from "./query.js";
import { resourceView } from "./resource.js";
import { currentRoute } from "./routes.js";
import { startSearch } from "./search.js";
import { typesView } from "./types.js";

/** @typedef {{ title: string, content: Node[], shown?: () => void }} Page */
/**
 * Its signal aborts when the user moves on.
 * @typedef {(parameters: URLSearchParams, signal: AbortSignal) => Promise<Page>} View
 */

const THEME_KEY = "ldcrawl.theme";
const VIEWS = new Map([
  ["overview", overviewView],
  ["documents", documentsView],
  ["failures", failuresView],
  ["query", queryView],
  ["types", typesView],
  ["changes", changesView],
  ["resource", resourceView],
]);

const main = byId("main", HTMLElement);
let leaving = new AbortController();

/** @type {(error: unknown) => Page} */
const errorPage = (error) => ({
  title: "Error",
  content: [h("h1", {}, "This cannot be shown"), problem(error)],
});

/** @type {(page: Page) => void} */
function show({ title, content, shown }) {
  document.title = `${title} · ldcrawl`;
  main.replaceChildren(...content);
  main.ariaBusy = null;
  shown?.();
}

/** @returns {Promise<void>} */
async function navigate() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const { view, parameters } = currentRoute();
  for (const tab of document.querySelectorAll("nav a")) {
    tab.ariaCurrent = tab.getAttribute("data-view") === view ? "page" : null;
  }
  main.ariaBusy = "true";
  const page = await VIEWS.get(view)?.(parameters, signal).catch(errorPage);
  if (!signal.aborted) show(page ?? errorPage(`There is no view named “${view}”.`));
}

/** @returns {void} */
function startTheme() {
  const [toggle, system] = [byId("theme", HTMLButtonElement), matchMedia("(prefers-color-scheme: dark)")];
  const systemTheme = () => (system.matches ? "dark" : "light");
  const apply = () => {
    const theme = localStorage.getItem(THEME_KEY) ?? systemTheme();
    document.documentElement.style.colorScheme = theme;
    toggle.ariaPressed = String(theme === "dark");
  };
  toggle.addEventListener("click", () => {
    const theme = toggle.ariaPressed === "true" ? "light" : "dark";
    // Going back to the system's colours means following it again.
    if (theme === systemTheme()) localStorage.removeItem(THEME_KEY);
    else localStorage.setItem(THEME_KEY, theme);
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}

/** @type {(names: string[]) => void} */
function offerDatasets(names) {
  const chooser = byId("dataset", HTMLSelectElement);
  chooser.append(...names.map((name) => h("option", {}, name)));
  chooser.value = dataset;
  chooser.addEventListener(
    "change",
    () => (location.search = `?${new URLSearchParams({ dataset: chooser.value })}`),
  );
}

/** @returns {Promise<void>} */
async function start() {
  startTheme();
  byId("skip", HTMLElement).addEventListener("click", () => main.focus());
  offerDatasets(await chooseDataset());
  Object.assign(prefixes, await get("prefixes"));
  startSearch();
  addEventListener("hashchange", () => {
    main.focus({ preventScroll: true });
    void navigate().then(() => scrollTo(0, 0));
  });
  await navigate();
}

start().catch((/** @type {unknown} */ error) => show(errorPage(error)));
