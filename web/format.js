const NOTHING = "–";
const WHOLE = new Intl.NumberFormat(undefined, { maximumFractionDigits: 0 });
const FINE = new Intl.NumberFormat(undefined, { maximumSignificantDigits: 3 });
const SHARE = new Intl.NumberFormat(undefined, { style: "percent", maximumFractionDigits: 1 });

/** @param {number | null | undefined} value */
export function number(value) {
  if (value == null || !Number.isFinite(value)) return NOTHING;
  return (Math.abs(value) >= 1000 ? WHOLE : FINE).format(Math.abs(value) < 1e-9 ? 0 : value);
}

/** @param {number | null | undefined} share */
export function percent(share) {
  return share == null || !Number.isFinite(share) ? NOTHING : SHARE.format(share);
}

/** @param {number | undefined} seconds */
export function milliseconds(seconds) {
  return seconds === undefined ? NOTHING : `${number(1000 * seconds)} ms`;
}

/** @param {number | null | undefined} share */
export function signedPercent(share) {
  return (share && share > 0 ? "+" : "") + percent(share);
}

/** @param {number} seconds */
export function duration(seconds) {
  /** @type {[string, number][]} */
  const units = [
    ["d", 86_400],
    ["h", 3600],
    ["min", 60],
  ];
  const [unit, length] = units.find(([, length]) => seconds >= length) ?? ["s", 1];
  return `${number(Math.floor(seconds / length))} ${unit}`;
}

/** @param {string | null} time */
export function age(time) {
  return time === null ? "not computed yet" : `${duration(Math.max(0, (Date.now() - Date.parse(time)) / 1000))} old`;
}

/** @param {string | null} time */
export function dateAndTime(time) {
  return time === null
    ? NOTHING
    : new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
}

/** @param {string} time */
export function clock(time) {
  return new Date(time).toLocaleTimeString();
}
