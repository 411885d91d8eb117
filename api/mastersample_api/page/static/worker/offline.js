// The service worker that keeps the page's own files, so that it opens with no connection.
// It never keeps an answer of the API, and so holds no site.

// The server puts `self.shell` before this: the files, and a version that changes with any of them.
const worker = /** @type {ServiceWorkerGlobalScope & {shell: {version: string, files: string[]}}} */ (
  /** @type {unknown} */ (self)
);
const HOME = worker.registration.scope;
const FAMILY = `mastersample ${HOME} `;
const CACHE = FAMILY + worker.shell.version;
const FILES = new Set(worker.shell.files.map((path) => new URL(path, HOME).href));
// A signal that is too weak to be of use must not keep a crew from its list.
const PATIENCE_MS = 3000;

// The pages that came from the server. Their files do too, so that two releases are never mixed.
const fresh = new Set();

async function install() {
  const cache = await caches.open(CACHE);
  await cache.addAll([HOME, ...FILES].map((address) => new Request(address, { cache: "no-cache" })));
  await worker.skipWaiting();
}

async function dropOldVersions() {
  for (const name of await caches.keys()) {
    if (name.startsWith(FAMILY) && name !== CACHE) await caches.delete(name);
  }
}

/**
 * The server's answer if it is soon and sound, and otherwise the one that is kept.
 * @param {Request} request
 * @param {string} address
 * @param {() => void} [reached]
 */
async function serverFirst(request, address, reached) {
  const asked = fetch(request);
  /** @type {Response | null} */
  const answer = await Promise.race([
    asked.catch(() => null),
    new Promise((late) => setTimeout(late, PATIENCE_MS, null)),
  ]);
  if (answer && answer.status < 500) {
    reached?.();
    return answer;
  }
  return (await caches.match(address, { cacheName: CACHE })) ?? asked;
}

/** @param {Request} request */
const keptFirst = async (request) => (await caches.match(request.url, { cacheName: CACHE })) ?? fetch(request);

worker.addEventListener("install", (event) => event.waitUntil(install()));
worker.addEventListener("activate", (event) => event.waitUntil(dropOldVersions()));
worker.addEventListener("fetch", (event) => {
  const { request } = event;
  const [address] = request.url.split(/[?#]/);
  if (request.mode === "navigate" && address === HOME) {
    event.respondWith(serverFirst(request, HOME, () => fresh.add(event.resultingClientId)));
  } else if (request.method === "GET" && FILES.has(address)) {
    event.respondWith(fresh.has(event.clientId) ? serverFirst(request, address) : keptFirst(request));
  }
});
