// The audit log of a tenant or of one learner, and the versions of that learner's spec.

import { get } from "./api.js";
import { button, card, fill, make, quiet, table } from "./dom.js";
import { dateAndTime, number } from "./format.js";

const PAGE = 10;
const MOST_VERSIONS = 10;
/** Of one entry, only so many changes are spelt out, each in at most so many characters. */
const SHOWN_CHANGES = 5;
const LONGEST_VALUE = 120;

/** @typedef {Schemas["AuditEntry"]} Entry */

/**
 * @param {string} tenant
 * @param {string} [learner]
 */
export function changeCard(tenant, learner) {
  const [versions, log] = [make("div"), make("div")];
  /** @type {string[]} where each page after the first begins, as far as the user has gone */
  const cursors = [];

  async function showLog() {
    const cursor = cursors.at(-1);
    /** @type {Schemas["AuditPage"]} */
    const { entries, next_cursor } = await get([tenant, "audit"], {
      limit: `${PAGE}`,
      ...(learner && { learner }),
      ...(cursor && { cursor }),
    });
    // A failure shows at the next poll.
    const turn = (/** @type {() => unknown} */ move) => () => (move(), void showLog().catch(() => {}));
    const buttons = [
      cursor
        ? button(
            "Newer",
            turn(() => cursors.pop()),
          )
        : "",
      next_cursor
        ? button(
            "Older",
            turn(() => cursors.push(next_cursor)),
          )
        : "",
    ];
    /** @type {[string, (entry: Entry) => string, string][]} */
    const whose = learner ? [] : [["Learner", (entry) => entry.learner ?? "–", "text"]];
    const rows = table("Audit log", entries, [
      ["Time", ({ at }) => dateAndTime(at)],
      ["Key", ({ key_id }) => key_id],
      ...whose,
      ["Action", ({ action, version }) => action.replace("_", " ") + (version ? `, as version ${version}` : "")],
      ["Changes", describe, "wide"],
    ]);
    const paging = make("div", { class: "actions", "data-next": next_cursor ?? "" }, ...buttons);
    fill(log, entries.length ? rows : quiet("No change has been recorded."), paging);
  }

  /** @param {import("./controls.js").Controls} [controls] */
  async function show(controls) {
    await showLog();
    if (!learner) return;
    /** @type {Schemas["Versions"]} */
    const { versions: all } = await get([tenant, "learners", learner, "versions"]);
    const rows = table("Versions", all.slice(0, MOST_VERSIONS), [
      ["Version", ({ version }) => `${version}`],
      ["Made", ({ at }) => dateAndTime(at)],
      ["Key", ({ key_id }) => key_id ?? "–"],
      ["State", ({ version }) => (version === all[0].version ? "in use" : (controls?.goBack(version) ?? "earlier"))],
    ]);
    fill(versions, card("Versions of the spec", rows));
  }
  return { node: make("div", { class: "stack" }, versions, card("Who changed what", log)), show };
}

/** @param {Entry} entry */
function describe({ changes, more_changes }) {
  const brief = (/** @type {unknown} */ value) => {
    const text = JSON.stringify(value);
    return text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text;
  };
  const lines = changes.slice(0, SHOWN_CHANGES).map(({ path, before, after }) => {
    if (before === null) return `${path} is set to ${brief(after)}`;
    return after === null ? `${path} is removed` : `${path}: ${brief(before)} → ${brief(after)}`;
  });
  const rest = changes.length + more_changes - lines.length;
  return make(
    "div",
    {},
    ...[...lines, ...(rest ? [`and ${number(rest)} more`] : [])].map((line) => make("div", {}, line)),
  );
}
