// Who is signed in, and calls to the register on their behalf.

import { call, refusal, url } from "../../static/api.js";
import { element } from "../../static/dom.js";
import { formParts } from "./fields.js";

// Over the server's own limit for a request, as adding reserves can take that long.
const PATIENCE_MS = 45_000;

// What this device keeps between visits. A browser may refuse to keep anything.
export function kept(name, value) {
  const key = `mastersample ${url("/")} ${name}`;
  try {
    if (value === undefined) return JSON.parse(localStorage.getItem(key));
    return value === null ? localStorage.removeItem(key) : localStorage.setItem(key, JSON.stringify(value));
  } catch {
    return null;
  }
}

const NOBODY = { agency: null, headers: {} };

// A "change" event follows signing in or out. The token is only in memory, unless its holder asks.
export const session = Object.assign(new EventTarget(), kept("session") ?? NOBODY);

function become(holder, stays) {
  kept("session", stays ? holder : null);
  Object.assign(session, holder).dispatchEvent(new Event("change"));
}

export function signingForm(prefix, hint) {
  const { field, form, button } = formParts(prefix);
  const token = element("input", { type: "password", autocomplete: "off" });
  const stay = element("input", { type: "checkbox", id: `${prefix}-stay` });
  const signedOut = element(
    "div",
    {},
    field("token", "Your agency's token", token, hint),
    element("p", { class: "row" }, button("sign-in", "Sign in", { type: "submit" }), element("label", { class: "box" }, stay, " Stay signed in on this device")),
  );
  const who = element("span", { id: `${prefix}-agency` });
  const leave = button("sign-out", "Sign out", { class: "quiet" });
  const signedIn = element("p", {}, who, " ", leave);

  function show() {
    [signedOut.hidden, signedIn.hidden] = [Boolean(session.agency), !session.agency];
    [token.value, who.textContent] = ["", session.agency ? `Signed in as ${session.agency}.` : ""];
  }

  async function signIn() {
    if (session.agency) return;
    const text = token.value.replace(/\s/g, "");
    if (!/^[!-~]+$/.test(text)) throw refusal("Paste the token that the register's administrator gave you.", "token");
    const headers = { Authorization: `Bearer ${text}` };
    const { agency } = await (await call("/v1/register", { headers })).json();
    become({ agency, headers }, stay.checked);
    leave.focus({ preventScroll: true });
  }

  leave.addEventListener("click", () => {
    become(NOBODY, false);
    token.focus({ preventScroll: true });
  });
  session.addEventListener("change", show);
  show();
  return form("signing", "Signing in…", signIn, signedOut, signedIn);
}

// The JSON answer to a GET or, with a body, a POST. If it may not have arrived, `isLost` is set.
export async function ask(path, body) {
  const { headers } = session;
  const sent = body ? { method: "POST", body: new Blob([JSON.stringify(body)], { type: "application/json" }) } : {};
  let answer;
  try {
    answer = await (await call(path, { ...sent, headers, signal: AbortSignal.timeout(PATIENCE_MS) })).json();
  } catch (error) {
    if (error.status === 401) throw refusal("Your token has been revoked. Sign out, and ask the register's administrator for another.");
    if (error.status < 500) throw error;
    const cause = error.status ? "The register cannot answer just now." : "No answer came from the server. Check your connection.";
    throw Object.assign(refusal(cause), { isLost: true });
  }
  // What one agency may see must not be shown once it has signed out.
  if (headers !== session.headers) throw refusal("");
  return answer;
}

// The items of every page of a list. A next link has the server's idea of its host, so only its query is used.
export async function askAll(path, name, query) {
  const items = [];
  for (let search = `?${new URLSearchParams(query)}`; search; ) {
    const page = await ask(path + search);
    items.push(...page[name]);
    const next = page.links.find((link) => link.rel === "next");
    search = next && new URL(next.href).search;
  }
  return items;
}
