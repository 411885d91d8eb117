// Where the phone is. It is used on the phone alone, and never sent.

import { element } from "../../../static/dom.js";
import { kept } from "../session.js";

/** @import { Place } from "../core/types.js" */

// A fix that is older than this is shown with its age.
const FRESH_MS = 60_000;

/** @param {() => void} changed */
export function watchedPosition(changed) {
  /** @type {GeolocationPosition | null} */
  let fix = null;
  let watch = 0;
  let problem = "";

  function start() {
    kept("locating", true);
    problem = isSecureContext ? "Finding where you are…" : "A browser gives its position only over HTTPS.";
    /** @param {GeolocationPositionError} error */
    function failed(error) {
      const isDenied = error.code === error.PERMISSION_DENIED;
      problem = isDenied
        ? "The browser may not use your position. Allow that in its settings."
        : "There is no position yet. Try under open sky.";
      if (isDenied) {
        fix = null;
        kept("locating", null);
      }
      changed();
    }
    /** @param {GeolocationPosition} position */
    function found(position) {
      fix = position;
      problem = "";
      changed();
    }
    if (isSecureContext) {
      navigator.geolocation.clearWatch(watch);
      watch = navigator.geolocation.watchPosition(found, failed, { enableHighAccuracy: true });
    }
    changed();
  }

  return {
    /** @returns {Place | null} */
    get place() {
      return fix && { lon: fix.coords.longitude, lat: fix.coords.latitude };
    },
    /** How far the position can be trusted, or why there is none. */
    get remark() {
      if (!fix) return problem;
      const age = Date.now() - fix.timestamp;
      return `±${Math.round(fix.coords.accuracy)} m${age > FRESH_MS ? `, ${Math.round(age / 60_000)} min ago` : ""}`;
    },
    /** @param {string} id */
    button: (id) => element("button", { type: "button", id, onclick: start }, "Show distances from me"),
    /** Start unasked, on a device whose crew has asked before. */
    resume() {
      if (kept("locating") && !watch) start();
    },
    stop() {
      if (watch) navigator.geolocation.clearWatch(watch);
      watch = 0;
    },
  };
}
