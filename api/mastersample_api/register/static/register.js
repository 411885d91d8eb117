// The register's parts of the page: under a sample, a view to search in, and a view for crews.

import { call } from "../../static/api.js";
import { element } from "../../static/dom.js";
import { publishingForm } from "./publishing.js";
import { startSearching } from "./search.js";
import { session, signingForm } from "./session.js";
import { sharedSites } from "./shared.js";
import { offerProgrammes } from "./views/estimate.js";
import { startFieldwork } from "./views/field.js";

// A register that is down is shown all the same, so that its silence is not taken for no overlap.
async function isEnabled() {
  try {
    return (await (await call("/v1/register")).json()).enabled;
  } catch {
    return true;
  }
}

// A map must not be laid out before its styles have come.
function styles() {
  const link = element("link", { rel: "stylesheet", href: new URL("register.css", import.meta.url) });
  return new Promise((done) => document.head.append(Object.assign(link, { onload: done, onerror: done })));
}

async function start(page) {
  // A crew that is signed in may have no signal, or too little to be answered.
  if (!session.agency && !(await isEnabled())) return;
  await styles();
  const shared = sharedSites(page);
  const title = element("h3", { id: "register-title" }, "Who monitors these sites");
  const signing = signingForm("register", "Without one, you see only public programmes.");
  const parts = [title, shared.node, signing, publishingForm(page, shared.published)];
  page.container.append(element("section", { id: "register", "aria-labelledby": title.id }, ...parts));
  document.querySelector("header nav a:last-child").before(element("a", { href: "#register" }, "Register"));
  const signIn = () => (page.credentials = session.headers);
  session.addEventListener("change", signIn);
  signIn();
  offerProgrammes();
  startSearching(startFieldwork());
  // The address may be that of one of the new views.
  dispatchEvent(new Event("hashchange"));
}

// Not awaited: a slow database must not hold up the rest of the page.
export default (page) => void start(page);
