// The register's part of the page: signing in, who monitors the sample's sites, and publishing.

import { formParts } from "./fields.js";
import { publishingForm } from "./publishing.js";
import { sharedSites } from "./shared.js";

// The token is kept only in this page's memory, and so is gone when the page is closed.
function signingForm(page, session, changed) {
  const { field, form } = formParts(page);
  const token = page.element("input", { type: "password", autocomplete: "off" });
  const who = page.element("span", { id: "register-agency" });
  const signedOut = page.element(
    "div",
    {},
    field("token", "Your agency's token", token, "Without one, you see only public programmes."),
    page.element("button", { id: "register-sign-in" }, "Sign in"),
  );
  const leave = page.element("button", { type: "button", class: "quiet", id: "register-sign-out" }, "Sign out");
  const signedIn = page.element("p", { hidden: true }, who, " ", leave);

  async function become(agency, headers) {
    Object.assign(session, { agency, headers });
    [signedOut.hidden, signedIn.hidden] = [Boolean(agency), !agency];
    [token.value, who.textContent] = ["", agency ? `Signed in as ${agency}.` : ""];
    (agency ? leave : token).focus({ preventScroll: true });
    await changed();
  }

  async function signIn() {
    const text = token.value.replace(/\s/g, "");
    if (!/^[!-~]+$/.test(text)) {
      throw { field: "token", message: "Paste the token that the register's administrator gave you." };
    }
    const headers = { Authorization: `Bearer ${text}` };
    await become((await (await page.call("/v1/register", { headers })).json()).agency, headers);
  }

  const node = form("register-signing", "Signing in…", signIn, signedOut, signedIn);
  leave.addEventListener("click", () => page.attempt(node, "", () => become(null, {})));
  return node;
}

// A register that is down is shown all the same, so that its silence is not taken for no overlap.
async function isEnabled(page) {
  try {
    return (await (await page.call("/v1/register")).json()).enabled;
  } catch {
    return true;
  }
}

async function start(page) {
  if (!(await isEnabled(page))) return;
  const session = { agency: null, headers: {} };
  const shared = sharedSites(page, session);
  const publishing = publishingForm(page, session, shared.refresh);
  const signing = signingForm(page, session, () => {
    publishing.reset();
    return shared.restart();
  });
  document.head.append(page.element("link", { rel: "stylesheet", href: new URL("register.css", import.meta.url) }));
  const title = page.element("h3", { id: "register-title" }, "Who monitors these sites");
  const parts = [title, shared.node, signing, publishing.node];
  page.container.append(page.element("section", { id: "register", "aria-labelledby": title.id }, ...parts));
  page.addEventListener("sample", shared.refresh);
  shared.refresh();
}

// Not awaited: a slow database must not hold up the rest of the page.
export default (page) => void start(page);
