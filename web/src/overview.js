// The overview: live charts of the crawl.

import { dataset, get } from "./api.js";
import { areaChart, barChart, columnChart } from "./charts.js";
import { card, h, messageOf } from "./dom.js";
import { counted, grouped, relativeTime } from "./format.js";
import { nickname } from "./names.js";
import { toList } from "./routes.js";
import { link } from "./terms.js";

/** @import { Point } from "./charts.js" */
/** @import { Listed, Overview } from "./json.js" */
/** @typedef {{ element: HTMLElement, update: (overview: Overview) => void }} Panel */

const POLL_MILLISECONDS = 2000;
const MAX_QUEUE_SAMPLES = 900;
const MAX_FAILURES = 8;
const MAX_STARTS = 8;
/** The causes for which a rule kept a URI out, and nothing went wrong. */
const RULES = ["robots.txt", "private address"];

/**
 * The ledger keeps no history of the queue, so this is what the page has seen.
 * @type {Point[]}
 */
const queueSamples = [];

/**
 * @param {Overview} overview
 * @returns {Point[]}
 */
function sampleQueue({ as_of, queued: value }) {
  const at = Date.parse(as_of);
  if (queueSamples.length === 0) queueSamples.push({ at: at - POLL_MILLISECONDS, value });
  if (queueSamples.at(-1)?.at === at) queueSamples.pop();
  if (queueSamples.push({ at, value }) > MAX_QUEUE_SAMPLES) queueSamples.shift();
  return queueSamples;
}

/**
 * @param {Overview} overview
 * @param {"documents" | "triples"} measure
 * @returns {Point[]}
 */
function growthOf(overview, measure) {
  const now = Date.parse(overview.as_of);
  const points = overview.growth.map((point) => ({ at: Date.parse(point.at), value: point[measure] }));
  const past = points.filter(({ at }) => at < now);
  return [
    ...(past.length > 0 ? past : [{ at: now - 1000, value: 0 }]),
    { at: now, value: overview[measure] },
  ];
}

/**
 * A large number above its history.
 * @param {string} title
 * @param {(overview: Overview) => { points: Point[], note: string }} read
 * @returns {Panel}
 */
function trend(title, read) {
  const [figure, remark, chart] = [h("p", { class: "figure" }), h("span"), areaChart(`${title} over time`)];
  const element = card(title, remark, figure, chart.element);
  element.classList.add(title.toLowerCase());
  return {
    element,
    update(overview) {
      const { points, note } = read(overview);
      figure.textContent = grouped(points.at(-1)?.value ?? 0);
      remark.textContent = note;
      chart.draw(points);
    },
  };
}

/**
 * Redraws only what changed, and keeps the focus on a link that is still there.
 * @param {(overview: Overview) => HTMLElement} draw
 * @returns {Panel}
 */
function redrawn(draw) {
  const element = h("div", { class: "panel" });
  return {
    element,
    update(overview) {
      const content = draw(overview);
      if (content.isEqualNode(element.firstChild)) return;
      const focused = element.querySelector("a:focus")?.getAttribute("href");
      element.replaceChildren(content);
      [...element.querySelectorAll("a")].find((a) => a.getAttribute("href") === focused)?.focus();
    },
  };
}

/** @type {(text: string) => HTMLElement} */
const nothing = (text) => h("p", { class: "empty" }, text);

/** @type {(overview: Overview) => HTMLElement} */
function hostsCard({ hosts, has_more_hosts }) {
  const items = hosts.map(({ host, paused_until, stored, queued, failed, blocked }) => ({
    name: h("a", { href: toList("documents", { host }) }, host),
    parts: { stored, queued, failed, blocked },
    note: paused_until && h("span", {}, "paused, and resumes ", relativeTime(paused_until)),
  }));
  const kinds = ["stored", "queued", "failed", "blocked"];
  const legend = h(
    "p",
    { class: "legend" },
    kinds.map((kind) => h("span", {}, h("i", { class: kind }), kind)),
  );
  const note = has_more_hosts ? `the ${hosts.length} with the most URIs` : "URIs by state";
  return card("Hosts", note, items.length > 0 ? [barChart(items), legend] : nothing("No host is known yet."));
}

/** @type {(overview: Overview) => HTMLElement} */
function failuresCard({ failures }) {
  const ofData = failures.filter(({ role }) => role !== "vocabulary");
  const items = ofData.slice(0, MAX_FAILURES).map(({ cause, role, count, example }) => ({
    name: h("a", { href: toList("failures", { cause }) }, role === "resource" ? cause : `${cause} (${role})`),
    parts: { [RULES.includes(cause) ? "blocked" : "failed"]: count },
    note: link(example),
  }));
  const lookUps = failures.reduce((sum, { role, count }) => sum + (role === "vocabulary" ? count : 0), 0);
  const harmless = h(
    "a",
    { href: toList("failures", { vocabularies: "true" }) },
    `${counted(lookUps, "vocabulary look-up")} failed, which costs no data`,
  );
  const note = ofData.length > MAX_FAILURES ? `${MAX_FAILURES} of ${ofData.length} causes` : "URIs by cause";
  const chart = items.length > 0 ? barChart(items) : nothing("No document has failed.");
  return card("Failures", note, chart, lookUps > 0 && h("p", { class: "legend" }, harmless));
}

/** @type {(overview: Overview) => HTMLElement} */
function revisitsCard({ revisits: { due, hour, day, week, month, later }, next_visit }) {
  const columns = { due, "< 1 h": hour, "< 1 d": day, "< 7 d": week, "< 30 d": month, later };
  const note = next_visit && due === 0 && h("span", {}, "the next ", relativeTime(next_visit));
  return card("Revisits to come", note, columnChart(Object.entries(columns)));
}

/** @type {(documents: Listed[]) => HTMLElement} */
function placesToStart(documents) {
  const links = documents.map(({ uri, label }) => link(uri, label ?? nickname(uri), "chip"));
  return h("p", { class: "chips" }, links.length > 0 && h("span", { class: "muted" }, "Browse from"), links);
}

/** @type {(overview: Overview) => HTMLElement} */
function planLine({ passes }) {
  const plans = passes.map(({ name, current_pass, next_pass, limit_reached }, n) =>
    h(
      "span",
      {},
      n > 0 ? "; " : `${counted(passes.length, "plan")}: `,
      name,
      current_pass && ", in a pass",
      next_pass && [", next pass ", relativeTime(next_pass)],
      limit_reached && ", at its limit",
    ),
  );
  return h("p", { class: "muted" }, plans);
}

/** @type {(overview: Overview) => HTMLElement} */
function alarms({ failing_hosts }) {
  const lines = failing_hosts.map(({ host, since, error }) =>
    h(
      "li",
      {},
      h("a", { href: toList("failures", { host }) }, host),
      " began to fail ",
      relativeTime(since),
      ": ",
      h("bdi", {}, error),
    ),
  );
  return lines.length > 0
    ? h("ul", { class: "card alarms", "aria-label": "Failing hosts" }, lines)
    : h("span");
}

/** @type {import("./main.js").View} */
export async function overviewView(_, signal) {
  const trends = [
    trend("Documents", (overview) => ({
      points: growthOf(overview, "documents"),
      note: overview.stale > 0 ? `${grouped(overview.stale)} of them stale` : "by when first stored",
    })),
    trend("Triples", (overview) => ({
      points: growthOf(overview, "triples"),
      note: `and ${grouped(overview.rejected)} quarantined`,
    })),
    trend("Queue", (overview) => ({ points: sampleQueue(overview), note: "URIs not yet visited" })),
  ];
  /** @type {Listed[]} */
  let firstDocuments = [];
  const [plans, warnings] = [redrawn(planLine), redrawn(alarms)];
  const [starts, details] = [
    redrawn(() => placesToStart(firstDocuments)),
    [hostsCard, failuresCard, revisitsCard].map(redrawn),
  ];
  const pulse = h("p", { class: "pulse", role: "status" });

  /** @type {(text: string, isLive: boolean) => void} */
  const setPulse = (text, isLive) => {
    if (pulse.textContent !== text) pulse.textContent = text;
    pulse.classList.toggle("lost", !isLive);
  };
  const refresh = async () => {
    const overview = await get("overview", {}, signal);
    // A document is recorded a little before its label is in the store, so one without is asked for again.
    if (firstDocuments.filter(({ label }) => label).length < MAX_STARTS) {
      const { uris } = await get(
        "uris",
        { lang: navigator.language, limit: String(MAX_STARTS) },
        signal,
      ).catch(() => ({ uris: firstDocuments }));
      firstDocuments = uris;
    }
    for (const panel of [plans, warnings, starts, ...trends, ...details]) panel.update(overview);
    setPulse("Live", true);
  };
  const poll = async () => {
    if (signal.aborted) return;
    if (!document.hidden)
      await refresh().catch((/** @type {unknown} */ error) => setPulse(messageOf(error), false));
    setTimeout(poll, POLL_MILLISECONDS);
  };
  await refresh();
  setTimeout(poll, POLL_MILLISECONDS);

  const heading = h(
    "div",
    { class: "heading" },
    h("div", {}, h("h1", {}, `Dataset ${dataset}`), plans.element),
    pulse,
  );
  const grid = h(
    "div",
    { class: "dashboard" },
    [...trends, ...details].map(({ element }) => element),
  );
  return { title: "Overview", content: [heading, warnings.element, grid, starts.element] };
}
