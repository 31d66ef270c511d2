// Tenants and their learners at a glance.

import { get } from "./api.js";
import { changeCard } from "./changes.js";
import { badge, card, fill, linkTo, make, quiet, table } from "./dom.js";
import { liftBadge } from "./experiment.js";
import { age, number, percent } from "./format.js";

/** Of more tenants than this, only the names are shown. */
const MOST_TENANTS = 20;
const MOST_LEARNERS = 200;
/** Rates are over about this long, or over as long as the page has been open. */
const RECENT_MILLISECONDS = 60_000;

/** @typedef {{time: number, learners: Map<string, ListedLearner>}} Reading */

/**
 * @param {string | undefined} only the tenant to show, or else all that the key opens
 * @returns {View}
 */
export function overview(only) {
  const list = make("div", { class: "stack" }, quiet("Loading…"));
  const changes = only ? changeCard(only) : undefined;
  /** @type {Map<string, Reading[]>} each tenant's, oldest first */
  const readings = new Map();
  const readingsOf = (/** @type {string} */ id) => readings.get(id) ?? readings.set(id, []).get(id) ?? [];
  async function refresh() {
    /** @type {{tenants: {id: string}[]}} */
    const { tenants } = only ? { tenants: [{ id: only }] } : await get([]);
    const cards = await Promise.all(tenants.slice(0, MOST_TENANTS).map(({ id }) => tenantCard(id, readingsOf(id))));
    const others = tenants.slice(MOST_TENANTS).map(({ id }) => make("li", {}, linkTo(id)));
    if (others.length) cards.push(card("More tenants", make("ul", { class: "names" }, ...others)));
    if (!cards.length) cards.push(card("There are no tenants yet", advice("allotter tenant create acme")));
    fill(list, ...cards);
    await changes?.show();
  }
  return { node: make("div", { class: "stack" }, make("h1", {}, "Learners"), list, changes?.node ?? ""), refresh };
}

/** @param {string} command */
function advice(command) {
  return quiet("Create one with ", make("code", {}, command), ".");
}

/**
 * Adds a reading, and returns how much a learner's total has risen since the oldest that is still recent.
 * @param {Reading[]} readings
 * @param {ListedLearner[]} learners
 */
function recentRises(readings, learners) {
  const time = performance.now();
  readings.push({ time, learners: new Map(learners.map((learner) => [learner.id, learner])) });
  while (readings.length > 2 && time - readings[1].time > RECENT_MILLISECONDS) readings.shift();
  const [oldest] = readings;
  /**
   * @param {ListedLearner} learner
   * @param {"arrivals" | "assigned" | "reward"} total
   */
  const rise = (learner, total) => learner[total] - (oldest.learners.get(learner.id)?.[total] ?? 0);
  return { rise, minutes: (time - oldest.time) / 60_000 };
}

/**
 * @param {string} tenant
 * @param {Reading[]} readings
 */
async function tenantCard(tenant, readings) {
  /** @type {{learners: ListedLearner[]}} */
  const { learners } = await get([tenant, "learners"]);
  if (!learners.length) {
    return card(
      tenant,
      make("p", {}, "This tenant has no learners yet."),
      advice("allotter apply TENANT LEARNER SPEC.json"),
    );
  }
  const { rise, minutes } = recentRises(readings, learners);
  learners.sort((one, other) => other.warnings.length - one.warnings.length);
  const rows = table(`Learners of ${tenant}`, learners.slice(0, MOST_LEARNERS), [
    ["Learner", ({ id }) => linkTo(tenant, id), "text"],
    ["Better?", liftBadge],
    ["State", state, "text"],
    ["Kind", ({ kind, policy }) => `${kind}, ${policy}`],
    ["Arrivals a minute", (learner) => number(rise(learner, "arrivals") / minutes), "number"],
    ["Assigned", (learner) => percent(rise(learner, "assigned") / rise(learner, "arrivals")), "number"],
    ["Reward per arrival", (learner) => number(rise(learner, "reward") / rise(learner, "arrivals")), "number"],
    ["All arrivals", ({ arrivals }) => number(arrivals), "number"],
    ["Open", ({ pending }) => number(pending), "number"],
    ["Guide", ({ guide }) => age(guide.computed_at), "number"],
  ]);
  const rest = learners.length - MOST_LEARNERS;
  const more = rest > 0 ? quiet(`And ${number(rest)} more. Those with warnings come first.`) : "";
  const audit = make("a", { href: `#/${encodeURIComponent(tenant)}` }, "See who changed what");
  return card(tenant, rows, more, quiet("Rates are those of the last minute, or since this page was opened. ", audit));
}

/** @param {ListedLearner} learner */
function state({ warnings, arrivals }) {
  const codes = [...new Set(warnings.map(({ code }) => code))];
  if (codes.length) return make("span", {}, ...codes.map((code) => badge(code, "bad")));
  return arrivals ? badge("ok", "good") : badge("no traffic", "plain");
}
