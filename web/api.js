// Calls the API with the key that the user signed in with. It is kept for this tab only.

const STORED_AS = "allotter-key";
const TIMEOUT_MILLISECONDS = 15_000;

export class ApiError extends Error {
  /**
   * @param {string} message
   * @param {number} status 0 if there was no answer
   */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export function isSignedIn() {
  return sessionStorage.getItem(STORED_AS) !== null;
}

/** @param {string} key */
export function signIn(key) {
  sessionStorage.setItem(STORED_AS, key.trim());
}

export function signOut() {
  sessionStorage.removeItem(STORED_AS);
}

/**
 * @template Answer
 * @param {string[]} path the segments after `/v1/tenants`
 * @param {Record<string, string>} query
 * @returns {Promise<Answer>}
 */
export async function get(path, query = {}) {
  return (await send("GET", path, { query })).json();
}

/**
 * @param {string} method
 * @param {string[]} path
 * @param {{query?: Record<string, string>, body?: object, ifMatch?: string | null}} parts
 */
export async function send(method, path, { query = {}, body, ifMatch }) {
  const key = sessionStorage.getItem(STORED_AS) ?? "";
  if (!/^[!-~]+$/.test(key)) throw new ApiError("a key has no spaces or accents", 401);
  const url = `${["v1", "tenants", ...path].map(encodeURIComponent).join("/")}?${new URLSearchParams(query)}`;
  const headers = new Headers({ authorization: `Bearer ${key}` });
  if (body) headers.set("content-type", "application/json");
  if (ifMatch) headers.set("if-match", ifMatch);
  const request = { method, headers, body: JSON.stringify(body), signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS) };
  const response = await fetch(url, { ...request, cache: "no-store" }).catch(() => {
    throw new ApiError("the server cannot be reached", 0);
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new ApiError(problem.detail ?? `the server answered ${response.status}`, response.status);
}
