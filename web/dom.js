// Builds the page. Strings only ever become text nodes, so no id can turn into markup.

/** @typedef {Node | string} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {Child[]} children
 */
export function make(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Replaces what a node holds, and keeps the user's place in it.
 * @param {HTMLElement} node
 * @param {Child[]} children
 */
export function fill(node, ...children) {
  const next = /** @type {HTMLElement} */ (node.cloneNode());
  next.append(...children);
  const selection = getSelection();
  const isBeingCopied = selection && !selection.isCollapsed && node.contains(selection.anchorNode);
  if (next.isEqualNode(node) || isBeingCopied) return;
  /** @returns {HTMLElement[]} */
  const stops = () => [.../** @type {NodeListOf<HTMLElement>} */ (node.querySelectorAll("a, button, [tabindex]"))];
  const focused = stops().findIndex((stop) => stop === document.activeElement);
  const scrolled = stops().map((stop) => [stop.scrollLeft, stop.scrollTop]);
  node.replaceChildren(...next.childNodes);
  stops().forEach((stop, index) => {
    const [left, top] = scrolled[index] ?? [];
    if (left || top) stop.scrollTo(left, top);
    if (index === focused) stop.focus({ preventScroll: true });
  });
}

/**
 * @param {string} title
 * @param {Child[]} children
 */
export function card(title, ...children) {
  return make("section", { class: "card" }, make("h2", {}, title), ...children);
}

/** @param {Child[]} children */
export function quiet(...children) {
  return make("p", { class: "quiet" }, ...children);
}

/**
 * A column is its header, its cell for a row, and "number" if it is to be set as one.
 * @template Row
 * @param {string} label
 * @param {Row[]} rows
 * @param {[string, (row: Row) => Child, string?][]} columns
 */
export function table(label, rows, columns) {
  const header = columns.map(([name, , style]) => make("th", { scope: "col", class: style ?? "" }, name));
  const body = rows.map((row) =>
    make("tr", {}, ...columns.map(([, cell, style]) => make("td", { class: style ?? "" }, cell(row)))),
  );
  const whole = make("table", {}, make("thead", {}, make("tr", {}, ...header)), make("tbody", {}, ...body));
  return make("div", { class: "scroll", tabindex: "0", role: "region", "aria-label": label }, whole);
}

/**
 * @param {string} text
 * @param {"good" | "bad" | "plain"} tone
 */
export function badge(text, tone) {
  return make("span", { class: `badge ${tone}` }, text.replaceAll("_", " "));
}

/**
 * A stretch of a track, with a mark. All three are shares of the track's length.
 * @param {string} label
 * @param {{from?: number, to: number, mark?: number | null}} shares
 */
export function bar(label, { from = 0, to, mark }) {
  /** @param {number} share */
  const along = (share) => `${100 * Math.min(1, Math.max(0, share || 0))}%`;
  const stretch = make("span", { class: "stretch", style: `left:${along(from)};width:${along(to - from)}` });
  const tick = mark == null ? [] : [make("span", { class: "mark", style: `left:${along(mark)}` })];
  return make("span", { class: "bar", role: "img", "aria-label": label, title: label }, stretch, ...tick);
}

/**
 * @param {string} text
 * @param {() => void} act
 * @param {string} [label] for a screen reader, where the text alone does not say enough
 */
export function button(text, act, label) {
  const node = make("button", { type: "button", ...(label && { "aria-label": label }) }, text);
  node.addEventListener("click", act);
  return node;
}

/**
 * @param {string} label
 * @param {HTMLElement} input
 */
export function field(label, input) {
  return make("label", { class: "field" }, make("span", {}, label), input);
}

/**
 * Asks before a change. If `act` fails, the dialog stays open and says why.
 * @param {string} title
 * @param {Child[]} children
 * @param {string} verb
 * @param {() => Promise<unknown>} act
 */
export function ask(title, children, verb, act) {
  const [problem, confirm] = [make("p", { class: "warning", role: "alert", hidden: "" }), make("button", {}, verb)];
  const buttons = make(
    "div",
    { class: "actions" },
    confirm,
    button("Cancel", () => dialog.close()),
  );
  const form = make("form", {}, make("h2", {}, title), ...children, problem, buttons);
  const dialog = make("dialog", { class: "card", "aria-label": title }, form);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    confirm.disabled = true;
    act().then(
      () => dialog.close(),
      (/** @type {Error} */ error) => {
        problem.textContent = `That did not work: ${error.message}.`;
        problem.hidden = confirm.disabled = false;
      },
    );
  });
  dialog.addEventListener("close", () => dialog.remove());
  document.body.appendChild(dialog).showModal();
}

/** @param {string[]} path a tenant, and perhaps a learner */
export function linkTo(...path) {
  return make("a", { href: `#/${path.map(encodeURIComponent).join("/")}` }, path[path.length - 1]);
}
