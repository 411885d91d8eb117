// Calls to the register on an agency's behalf.

/** @import { Answer, Ask, Failure } from "./types.js" */

// Over the server's own limit for a request, as adding reserves can take that long.
const PATIENCE_MS = 45_000;
// These say nothing of the request itself.
const PASSING = [408, 425, 429];

/**
 * @param {string} message
 * @param {Partial<Failure>} [more]
 * @returns {Failure}
 */
export const failure = (message, more = {}) => Object.assign(new Error(message), more);

/**
 * @param {Response} response
 * @returns {string[]}
 */
export const warningsOf = (response) => JSON.parse(response.headers.get("Mastersample-Warnings") ?? "[]");

/**
 * Returns a function that gives the JSON answer to a GET or, with a body, a POST, and its `warnings`.
 * @param {(path: string, options: RequestInit) => Promise<Response>} send
 * @param {{headers: Record<string, string>}} session
 * @returns {Ask}
 */
export function asking(send, session) {
  return async (path, body, patience = PATIENCE_MS) => {
    const { headers } = session;
    const json = {
      method: "POST",
      body: JSON.stringify(body),
      headers: { ...headers, "Content-Type": "application/json" },
    };
    let response;
    let answer;
    try {
      response = await send(path, { headers, ...(body ? json : {}), signal: AbortSignal.timeout(patience) });
      answer = await response.json();
    } catch {
      // An answer that is not JSON is a proxy's or a hotspot's, and not the register's.
      throw failure("No answer came from the server. Check your connection.", { isLost: true });
    }
    const { status } = response;
    // What one agency may see must not be shown once it has signed out.
    if (headers !== session.headers) throw failure("", { isLost: true });
    if (status === 401) {
      throw failure("Your token has been revoked. Ask the register's administrator for another, and sign in with it.", {
        status,
      });
    }
    if (response.ok) return { ...answer, warnings: warningsOf(response) };
    if (status < 500 && !PASSING.includes(status) && answer?.detail)
      throw failure(answer.detail, { status, field: answer.field });
    throw failure("The register cannot answer just now.", { status, isLost: true });
  };
}

/**
 * The items of every page of a list.
 * @param {Ask} ask
 * @param {string} path
 * @param {string} name
 * @param {Record<string, string> | string[][]} query
 */
export async function everyPage(ask, path, name, query) {
  const items = [];
  for (let search = `?${new URLSearchParams(query)}`; search; ) {
    const page = await ask(path + search);
    items.push(...page[name]);
    // A next link has the server's idea of its host, so only its query is used.
    const next = page.links.find((/** @type {Answer} */ link) => link.rel === "next");
    search = next && new URL(next.href).search;
  }
  return items;
}
