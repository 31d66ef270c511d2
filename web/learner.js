// One learner's page.

import { ApiError, get } from "./api.js";
import { badge, card, fill, make, quiet, table } from "./dom.js";
import { featureCard } from "./features.js";
import { age, clock, milliseconds, number, percent } from "./format.js";
import { kindCards } from "./kinds.js";
import { fleetMap } from "./map.js";
import { seriesCharts } from "./series.js";

const WINDOWS = { "15 minutes": 900, "2 hours": 7200, "2 days": 172_800, "30 days": 2_592_000 };
const RECENT_DECISIONS = 12;
/** Of a slate or a round, only so many assignments are spelt out. */
const SHOWN_ASSIGNMENTS = 3;
const KINDS_WITH_QUEUE = ["fleet", "reusable"];

/** @type {Record<string, string>} */
const REASONS = {
  none_available: "No option was free and allowed",
  budget_exhausted: "No budget covered it",
  held_back: "Held back for a better arrival",
  not_in_plan: "The plan serves none of this type now",
  waiting: "In the queue, until it is assigned or its time is up",
  expired: "Its time in the queue ran out",
  cancelled: "Cancelled while it waited",
};

/**
 * @param {string} tenant
 * @param {string} learner
 * @returns {View}
 */
export function learnerView(tenant, learner) {
  const path = [tenant, "learners", learner];
  const [about, warnings] = [quiet("Loading…"), make("div", { role: "status" })];
  const [tiles, ofKind, recent] = [make("dl", { class: "tiles" }), make("div", { class: "stack" }), make("div")];
  const choices = Object.entries(WINDOWS).map(([name, seconds]) => make("option", { value: `${seconds}` }, name));
  const span = make("select", {}, ...choices);
  const [charts, map, features] = [seriesCharts(), fleetMap(path), featureCard(path)];
  const picker = make("label", { class: "picker" }, "Charts cover the last ", span);
  const body = make(
    "div",
    { class: "stack", hidden: "" },
    warnings,
    tiles,
    picker,
    charts.node,
    map.node,
    features.node,
    ofKind,
    recent,
  );

  async function refresh() {
    /** @type {[Stats, Series, {decisions: Decision[]}]} */
    const [stats, series, { decisions }] = await Promise.all([
      get([...path, "stats"]),
      get([...path, "stats", "series"], { seconds: span.value }),
      get([...path, "decisions"], { last: `${RECENT_DECISIONS}` }),
    ]);
    body.hidden = false;
    fill(about, `${stats.kind}, with the policy ${stats.policy}`);
    fill(warnings, ...stats.warnings.map(({ detail }) => make("p", { class: "warning" }, detail)));
    fill(tiles, ...figures(stats, series.points[series.points.length - 1]));
    charts.show(series, Number(span.value));
    fill(ofKind, ...kindCards(stats));
    fill(recent, card("Recent decisions", decisionTable(decisions.slice(0, RECENT_DECISIONS).reverse())));
    await Promise.all([map.show(stats), features.show(stats)]);
  }

  /** @param {unknown} error */
  function explain(error) {
    if (!(error instanceof ApiError && error.status === 404)) throw error;
    body.hidden = true;
    fill(about, `Not found: ${error.message}. `, make("a", { href: "#" }, "See all learners"));
  }

  // A failure shows at the next poll.
  span.addEventListener("change", () => refresh().catch(() => {}));
  const node = make("div", {}, make("h1", {}, learner), about, body);
  return { node, refresh: () => refresh().catch(explain), close: charts.close };
}

/**
 * @param {Stats} stats
 * @param {Point | undefined} now
 */
function figures(stats, now) {
  const { kind, arrivals, assigned, reward, pending, timed_out, waiting, expired, withdrawn, guide, fallback } = stats;
  /** @type {[string, string, string]} */
  const queue = ["Waiting", number(waiting), `${number(expired)} expired, ${number(withdrawn)}\u00a0withdrawn`];
  /** @type {[string, Node | string, string][]} */
  const all = [
    ["Arrivals", number(arrivals), `${percent(assigned / arrivals)} assigned`],
    ["Reward", number(reward), `${number(reward / arrivals)} per arrival`],
    ["Latency, p99", milliseconds(now?.latency?.p99_seconds), `median ${milliseconds(now?.latency?.median_seconds)}`],
    ["Open decisions", number(pending), `${number(timed_out)} timed out`],
    ...(KINDS_WITH_QUEUE.includes(kind) ? [queue] : []),
    [
      "Guide",
      badge(guide.status, guide.status === "ready" ? "good" : guide.status === "failed" ? "bad" : "plain"),
      fallback ? "a simple rule stands in" : age(guide.computed_at),
    ],
  ];
  return all.map(([name, value, aside]) =>
    make("div", { class: "card" }, make("dt", {}, name), make("dd", {}, value), make("dd", { class: "quiet" }, aside)),
  );
}

/** @param {Decision[]} decisions */
function decisionTable(decisions) {
  if (!decisions.length) return quiet("No arrival has been decided yet. Post one to this learner's /arrivals.");
  return table("Recent decisions", decisions, [
    ["Time", ({ at }) => clock(at)],
    ["Id", ({ id }) => make("span", { class: "id", title: id }, id)],
    ["Assigned", assignedText],
    ["Why", why, "wide"],
    [
      "Status",
      ({ status }) => badge(status, status === "timed_out" ? "bad" : status === "completed" ? "good" : "plain"),
    ],
    ["Reward", earned, "number"],
  ]);
}

/** @param {Decision} decision */
function assignedText({ assignments }) {
  const names = assignments
    .slice(0, SHOWN_ASSIGNMENTS)
    .map(({ agent, option }) => (agent ? `${agent} → ${option}` : option));
  const rest = assignments.length - names.length;
  return names.length ? names.join(", ") + (rest ? ` and ${rest} more` : "") : "–";
}

/** @param {Decision} decision */
function why({ reason, assignments, score, waited_seconds }) {
  const fields = Object.entries({ waited_seconds, ...(assignments[0] ?? { score }) });
  const parts = fields
    .filter(([, value]) => typeof value === "number")
    .map(([name, value]) => `${name.replaceAll("_", " ")} ${number(Number(value))}`);
  return [...(reason ? [REASONS[reason] ?? reason] : []), ...parts].join(" · ");
}

/** @param {Decision} decision */
function earned({ feedback, fee }) {
  const counted = feedback.filter((report) => !report.cancelled || report.fee);
  return number(counted.length ? counted.reduce((sum, { reward }) => sum + reward, 0) : fee);
}
