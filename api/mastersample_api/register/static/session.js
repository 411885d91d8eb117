// Who is signed in, and calls to the register on their behalf.

import { call, refusal, url } from "../../static/api.js";
import { keptAt } from "../../static/core/kept.js";
import { element } from "../../static/dom.js";
import { attempt } from "../../static/forms.js";
import { asking, everyPage } from "./core/requests.js";
import { deviceStore } from "./core/store.js";
import { formParts } from "./fields.js";

export const kept = keptAt(url("/"));
export const device = deviceStore(`mastersample ${url("/")} field`);

const NOBODY = { agency: null, headers: {} };
const tabs = new BroadcastChannel(`mastersample ${url("/")} session`);

// A "change" event follows signing in or out, and "revoked" asks for another token. The token is only in
// memory, unless it `stays`. `beforeLeaving` may object to signing out.
export const session = Object.assign(new EventTarget(), kept("session") ?? NOBODY, {
  stays: Boolean(kept("session")),
  beforeLeaving: async () => true,
});

function become(holder, stays) {
  kept("session", stays ? holder : null);
  device.put("session", stays ? holder : null).catch(() => {});
  Object.assign(session, holder, { stays }).dispatchEvent(new Event("change"));
}

// A browser writes `kept` to the disk only some seconds later. If it dies before then, the device's own
// copy signs the crew in again, as they cannot do that with no signal.
if (!session.agency) device.get("session").then((holder) => holder && !session.agency && become(holder, true), () => {});

export const keepSignedIn = () => become({ agency: session.agency, headers: session.headers }, true);

tabs.addEventListener("message", () => session.agency && become(NOBODY, false));

export function signingForm(prefix, hint, stays = false) {
  const { field, form, button } = formParts(prefix);
  const token = element("input", { type: "password", autocomplete: "off" });
  const stay = element("input", { type: "checkbox", id: `${prefix}-stay`, checked: stays });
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
    if (signedOut.hidden) return;
    const text = token.value.replace(/\s/g, "");
    if (!/^[!-~]+$/.test(text)) throw refusal("Paste the token that the register's administrator gave you.", "token");
    const headers = { Authorization: `Bearer ${text}` };
    const refused = (error) => {
      throw error.status === 401 ? refusal(error.message.replace("`token`", "token"), "token") : error;
    };
    const { agency } = await (await call("/v1/register", { headers }).catch(refused)).json();
    if (session.agency && agency !== session.agency) throw refusal(`That token is of ${agency}. Sign out first.`, "token");
    become({ agency, headers }, stay.checked);
    leave.focus({ preventScroll: true });
  }

  leave.addEventListener("click", () => attempt(leave.form, "", async () => {
    if (!(await session.beforeLeaving())) return;
    become(NOBODY, false);
    tabs.postMessage("signed out");
    token.focus({ preventScroll: true });
  }));
  session.addEventListener("change", show);
  session.addEventListener("revoked", () => (signedOut.hidden = false));
  show();
  return form("signing", "Signing in…", signIn, signedOut, signedIn);
}

export const ask = asking((path, options) => fetch(url(path), options), session);
export const askAll = (path, name, query) => everyPage(ask, path, name, query);
