// Keeping the page itself on the device, so that it opens with no connection.

import { url } from "../../../static/api.js";

/** Resolves to nothing once the page is kept, or else to why it is not. */
export async function keepPage() {
  if (!isSecureContext)
    return "Over plain HTTP, this page cannot open again with no signal. Keep it open, and ask for an HTTPS address.";
  // Without this, a browser that is short of space may drop the outbox.
  navigator.storage?.persist?.().catch(() => {});
  try {
    const { serviceWorker } = navigator;
    const known = await serviceWorker.getRegistration(url("/"));
    if (known?.active) return "";
    const { installing, waiting, active } = await serviceWorker.register(url("/offline.js"));
    const worker = active ?? waiting ?? installing;
    while (worker && worker.state !== "activated" && worker.state !== "redundant") {
      await new Promise((changed) => worker.addEventListener("statechange", changed, { once: true }));
    }
    if (worker?.state === "activated") return "";
  } catch {
    // A private window has no service workers.
  }
  return "The page could not be kept for use with no signal. Reload it where you have one, and not in a private window.";
}
